from contextlib import nullcontext
scip_silenced = nullcontext
