"""Work that was really spent, in *ticks*. A tick takes about a microsecond, but is counted and never timed.

So the search can share out its work by results, and still give the same answer on a slower or a busier machine. The
factors are least-squares fits of seconds to iterations and nodes on the benchmarks. Most solves are within a factor of
two. `size` is the number of rows and variables.
"""

MILLISECOND, SECOND = 1000, 1_000_000


def simplex_ticks(size: int, entries: int, pivots: int) -> float:
    """Of one solve. Most of its fixed part is the Python around it."""
    return 1000 + size + pivots * (17 + 0.003 * (size + entries))


def nlp_iteration_ticks(size: int, entries: int, instructions: int) -> float:
    return 650 + 2 * size + 0.12 * entries + 0.18 * instructions


def compilation_ticks(entries: int, instructions: int) -> float:
    """Of an NLP and its derivatives."""
    return 8000 + 0.12 * entries + 1.4 * instructions


def milp_round_ticks(size: int, entries: int, is_at_root: bool) -> float:
    """Of a node or a round of cuts. It takes at least this, however few its pivots."""
    return (40 + 0.5 * size + 0.1 * entries) * (3 if is_at_root else 1)


def milp_ticks(size: int, entries: int, rounds: int, pivots: int) -> float:
    return 3000 + rounds * (30 + 0.4 * size) + pivots * (45 + 0.005 * size + 0.01 * entries)


def scip_ticks(size: int, entries: int, instructions: int, curved: int, nodes: int, pivots: int) -> float:
    """Each of the `curved` instructions adds a variable and some cuts to the LP."""
    return nodes * (430 + 2 * instructions) + pivots * (47 + 0.05 * size + 0.025 * entries + 0.15 * curved)


def scip_root_ticks(work: int, instructions: int) -> float:
    """An estimate beforehand, since a root cannot be stopped by its work. Tightening nonlinear terms is the bulk."""
    return 2 * work * (1 + work / 10_000) + instructions**2 / 4


def factorisation_ticks(entries: int, flops: float) -> float:
    """With the rest of the Newton step that it serves."""
    return 2000 + 0.3 * entries + flops / 4000


def array_ticks(calls: int, entries: float) -> float:
    """Of that many operations in NumPy, on arrays of about that size."""
    return calls * (3 + entries / 1000)


def dense_solve_ticks(size: int, width: int) -> float:
    """Of one active-set step on a block of that size, out of a matrix of that width."""
    return 110 + size * width / 400 + size**3 / 20_000
