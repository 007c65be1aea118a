"""Every tolerance, with its reason. An absolute one applies to the scaled system unless it says otherwise."""

# --- Arithmetic

# A few units in the last place of a double: no computation can be asked for less.
MACHINE_ERROR = 1e-15
# A sum this small beside its own terms is zero. It covers a few hundred roundings, in the data or in our work.
ROUNDING = 1e-13
# Ipopt, HiGHS and SCIP all read a bound of this size as absent, and modellers write it with that meaning.
NO_BOUND = 1e20
# Stands in for an infinite slope, as of sqrt at 0: sparse solutions sit exactly there, and solvers need numbers.
STEEPEST = 1e10
# A smaller pivot, among entries near 1, would cost more than the digits that an exact row can spare.
PIVOT = 1e-6
# On the diagonal of a matrix that may be singular. Iterative refinement removes the error that it adds.
REGULARISATION = 1e-8
# The same where that is too much. It only keeps a pivot from being zero, and needs row pivoting.
LEAST_REGULARISATION = 1e-14
# The same for least squares, where it acts as its square.
DAMPING = 1e-7

# --- Points

# A row is exact when it misses by this share of its own terms, which no change of units affects.
ROW_ERROR = 1e-10
# The same for a row whose terms all vanish.
ROW_FLOOR = 1e-12
# A side within this many times its allowed error is zero, and its pair may be biactive.
TIE = 100.0
# A side above this is positive in earnest. Calling a smaller one zero can only enlarge a set of solutions.
CLEARLY_POSITIVE = 1e-7
# An entry of a vertex or of a Newton iterate this small is more likely rounding error than meant.
NOISE = 1e-9
# Shares of the largest entry under which an entry of an interior-point iterate is tried as a zero, in this order.
COARSE_ZERO, MEDIUM_ZERO, FINE_ZERO = 1e-3, 1e-5, 1e-6
# An interior-point solver stops about this far from a bound that is active in the limit.
NEARLY_ACTIVE = 1e-4
# Two solutions are distinct if some entry differs by this share.
DISTINCT = 1e-4
# A point whose rows miss by less is near a solution, so that an LP on its branch is worth a try.
NEAR_MISS = 1e-3
# The length of a step, beside the point, over which a linearised row or objective is trusted.
SHORT_STEP = 1e-4
# The steps over which a derivative is tried. Each later one has less curvature, and loses more digits to rounding.
TRIAL_STEPS = 1e-3, 1e-5, 1e-7
# Two moves agree if they differ by this share of their length: ten times what curvature explains at the first step.
SAME_MOVE = 1e-2
# A smaller range would be a coefficient or a weight that a solver may take for zero.
LEAST_RANGE = 1e-3
# Data given to six digits leaves a row off by less than this share of its terms.
DATA_ERROR = 1e-5
# In the user's units: a flatter row is judged as if scaled up to this, or in tiny units it would hold everywhere.
FLATTEST = 1e-3
# The gap, beside the square of the largest entry, at which a branch can be read off, and at which it is closed.
CLEAR_GAP, CLOSED_GAP = 1e-4, 1e-6

# --- Objective values

# A relative change that counts as better or worse: ten times the error of the solves that give the value.
RESOLUTION = 1e-9
# A value within this share of its bound is proven optimal.
OPTIMALITY_GAP = 1e-6
# A local run, or a bound that is not trusted, has met the incumbent if it comes within this share of its value.
LOCAL_AGREEMENT, TREE_AGREEMENT = 1e-4, 1e-3
# A slope or multiplier under this share of the gradient's largest entry is solver error.
FLAT_SLOPE = 1e-8
# Sums of weights are the same if they differ by this share, which is what a tree search resolves.
SAME_COUNT = 1e-9
# A solver's bound on a count may exceed a whole number by this much, the sum of many integrality errors.
INTEGRALITY = 1e-4
# The weight of an objective beside a gap in one LP: so small that the gap is closed first.
EXACT_PENALTY = 1e-4

# --- Newton's method

# The mean product of the sides at which an interior point shows its branch, and an exact point is first sought.
NEWTON_ACCURACY = 1e-8
# The relative residual to which a step is solved for, and the error in the rows that such steps leave.
STEP_ACCURACY = 1e-6
# The same for what need only be roughly right: a start, a test of the factors, the slopes of an equilibrium.
ROUGH_ACCURACY = 1e-4
# How far inside its bounds a given start is moved, so that its nonlinear terms have slopes.
START_PUSH = 1e-6
# The least damping of Levenberg and Marquardt's steps, beside the curvature of their model.
LEAST_DAMPING = 1e-3

# --- HiGHS

# The least that it accepts, so that a vertex is exact, or nearly.
LP_FEASIBILITY = 1e-10
# On reduced costs. Ten times looser, since a small one costs only optimality, and bounds are checked apart.
LP_OPTIMALITY = 1e-9
# Its own default for both, used when an LP fails at ours.
LP_FALLBACK = 1e-7
# It drops smaller coefficients, and accepts no lower setting.
LP_SMALLEST_ENTRY = 1e-12
# For rows and integers in a MILP. A variable switched off may be this share of its range, so the default is too loose.
MILP_FEASIBILITY = 1e-8
# What its tree takes for zero. The defaults keep this 1000 times below the tolerance. At 10 times, it cuts optima off.
MILP_ZERO = MILP_FEASIBILITY / 1000

# --- QP solvers

# For a point from which active-set steps find the last digits.
QP_ACCURACY = 1e-10
# The duality gap, beside the objective. Both sides of a near tie stay at about its root, which must show the branch.
QP_GAP = 1e-13

# --- Ipopt

# The default loop needs only the branch, and polishing does the rest.
LOOP_ACCURACY = 1e-5
# `dca` and `lp_norm` return Ipopt's own point, so they get Ipopt's own default.
PUBLISHED_ACCURACY = 1e-8
# For a point that becomes the answer.
FINAL_ACCURACY = 1e-10
# Ipopt may settle for this after several iterations without progress.
ACCEPTABLE_ACCURACY = 1e-3
# How far inside its bounds a warm start is pushed: nearer, and the first steps are blocked.
WARM_PUSH = 1e-3
# Delayed pivots fill a large factorisation in. Ipopt raises this threshold itself if accuracy suffers.
LARGE_PIVOT = 1e-10
# In the user's units: Ipopt's own default for the largest violation that `sparsecc.ipopt` accepts.
NLP_RESIDUAL = 1e-4

# --- The paper's methods, in the user's units

# Section 5.4 counts smaller entries as zeros, stops at a shorter step, and accepts this residual.
PAPER_ZERO, PAPER_STEP, PAPER_RESIDUAL = 1e-6, 1e-8, 1e-3
# The last ε of (8), beside ‖x⁰‖: about what Ipopt resolves of a proximal step.
LEAST_DISTANCE = 1e-6
# Under a smaller σ, the feasible set has no interior for Ipopt to work in.
SMALLEST_SIGMA = 1e-10

# --- SCIP

# Tighter than this, SCIP asks its LP solver for more than double precision allows, and errs more often.
SCIP_FEASIBILITY = 1e-7

# --- Certificates

# The least tolerance of a label: our own points are stationary to about this.
LABEL_ACCURACY = 1e-8
# The default of `certify`, to which the search follows directions of descent.
DESCENT_ACCURACY = 1e-6
# Multipliers within ±1 are not all zero if one exceeds this.
NONZERO_MULTIPLIER = 1e-6
# An entry within this share of ν is at the kink of capped ℓ1.
KINK = 1e-6
# Rows of norm 1 are dependent if some combination of norm 1 is shorter than this.
DEPENDENT = 1e-9
# A matrix with a unit diagonal is definite if it stays so after this is taken off the diagonal.
DEFINITE = 1e-9
