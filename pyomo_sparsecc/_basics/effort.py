"""How the search shares out its work, and the sizes and budgets that limit the other steps.

Work that was really spent is counted in ticks, and `System.work` estimates what one solve of a system costs. So no
answer depends on the clock.
"""

from typing import NamedTuple

from .ticks import MILLISECOND, SECOND


class Budget(NamedTuple):
    """At an effort of 1, a step takes as many rounds as fit in `work`, but at most `most`."""

    most: int
    work: int

    def rounds(self, system_work: int, effort: float = 1.0) -> int:
        return int(effort * min(self.most, self.work / max(system_work, 1)))


# No solve would use up more, and the products of a larger one overflow.
MOST_EFFORT = 1e9

# --- The scheduler. `effort` multiplies its patience.

# The patience of a search is a fixed part, and a share of the work that it needed anyway. A quick solve may grow
# fourfold unnoticed. A slow one grows by half, beyond the few seconds that anyone waits for a better answer.
QUICK_PATIENCE, SLOW_PATIENCE = (500 * MILLISECOND, 3), (5 * SECOND, 1 / 2)
# Of the patience, for the moves that come after it has run out: none is left untried.
LEAST_PATIENCE = 1 / 5
# A gap that falls to this share is a clear gain, and buys this many times the work that led to it.
NARROWING, GROWTH = 0.9, 2
# A tree can narrow its gap ever more slowly for hours. So a move gets at most so many first slices, and beyond the
# longest time only a few.
MOST_SLICES, LONGEST_MOVE, MOST_LONG_SLICES = 6, 8 * SECOND, 1.5

# --- A move's first slice, as a share of the patience that is left

# Trees gain seldom, but may then settle everything. So may fresh starts, of which it takes many.
TREE_SHARE, FRESH_START_SHARE = 1.0, 2.0
# No other move comes near the best choice of the integer variables.
INTEGER_SHARE = 4.0
# A tree of warm QPs shows no gain until it ends, and is the only way to a proof of a best subset.
QP_TREE_SHARE = 6.0
# For the moves on LPs and neighbours, which show sooner whether they pay.
LOCAL_SHARE = 1 / 2
# A factor for hitting sets in a restriction, where their bound is of no use.
BOUNDLESS_SHARE = 1 / 10
# A factor for a square system or a game, whose solutions are mostly isolated and few.
SQUARE_SHARE = 1 / 10
# A tree that no sparse LP guides has its full share up to so many choices. It halves for each so many more,
# down to a share that lets its root be tried.
EASY_CHOICES, DOUBLING_CHOICES, LEAST_ODDS = 64, 10, 1 / 16
# A factor for a nonlinear tree, which either ends soon or hardly ever.
NONLINEAR_SHARE = 1 / 2
# A path of NLPs that is cut off sooner than this many iterations has nothing to show.
FEWEST_PATH_ITERATIONS = 100

# --- Sizes of a system

# Up to here, a whole search may be repeated, as in other units.
SMALL_WORK = 15_000
# Up to here, a few more LPs or factorisations go unnoticed, and a tree gets through its root node.
MEDIUM_WORK = 150_000
# Beyond this, a system that has some bound gets no LP to raise it.
LARGE_WORK = 3_000_000

# --- Steps that are no moves. Each has the rounds after which more seldom help, and fewer where they would be slow.

RESCUE_RESTARTS = Budget(24, 180_000)  # in `System.nlp_work`, since a run that finds nothing takes many iterations
SHEDDING_CANDIDATES = Budget(6, 150_000)  # for each item that a budget makes us drop; the smallest come first
TRACE_BRANCHES = Budget(8, 80_000)  # each may take 150 Newton steps, and the first is the likeliest
DIVES = Budget(12, 600_000)  # relaxations, each with a further share of the integer variables held
GAME_PATHS = Budget(60, 1_000_000)  # from different labels, which soon lead to the same equilibria
ALTERNATIVE_EFFORT = 0.2  # a factor, since a search runs for each alternative

# --- Trees and LPs

# For a second tree, which tries to beat what the first has proven. Whatever the effort, since a claim rests on it.
SECOND_MILP, SECOND_NODES = Budget(2000, 10_000_000), Budget(300, 1_000_000)
FEWEST_SECOND_ROUNDS = 400  # with fewer, a second MILP took a quarter as long as the first, and seldom left its root
RANGE_LPS = Budget(600, 10_000_000)  # they only tighten big-Ms, so they should cost less than the tree that they serve
DROP_LPS = Budget(5000, 200_000_000)  # generous, since a needless item in an answer is plain for a user to see
UNTRUSTED_TREE = 10 * SECOND  # for the exact method, where no proof can come of its tree
ENUMERATED_CHOICES = 40  # pairs and counted items, each of which may double the LPs
ENUMERATED_NODES, PROVING_ENUMERATED_NODES = 300, 20_000  # an LP each: under a second, and under a minute
COVER_LPS = Budget(100_000, 90_000_000)  # each may prove one more item, so only their work limits them
CERTIFICATE_LPS = Budget(3000, 30_000_000)  # a few seconds, after which a label stays open
# To shrink a conflict, by the work of the set that is left. Generous, since each member too many is read by a person.
CONFLICT_SOLVES, CONFLICT_LPS = Budget(150, 400_000), Budget(10_000, 400_000_000)
# A solve stops sooner than `certify` does: in seeking a direction of descent, and in testing MPCC-NNAMCQ.
DESCENT_LPS, NNAMCQ_LPS = 200, 24

# --- Dense methods, whose cost goes by their own dimension

LEMKE_ROWS, LEMKE_UPDATES = 1500, 2e9  # of the tableau; and of its entries, over all paths: a few seconds
WALK_ENTRIES = 200_000  # of the tableau: on a larger one, a pivot costs as much as a warm LP
INFERRED_VARIABLES = 600  # each of a run's sweeps inverts a matrix of this order
DESIGN_VARIABLES = 400  # each needs a solve for its slopes, at every step
# Variables or pairs, if a quadratic objective is to be tested for being linear on the solutions. The fit grows faster.
LINEARISED_SIZE = 5000
PRODUCT_ENTRIES = 2_000_000  # of the Hessians of the products in Scholtes' relaxation: more take too long to compile
DENSE_QP_SIZE = 2500  # rows and variables: a tree cannot get far where each node takes a second
HESSIAN_ENTRIES = 20_000_000  # of a quadratic objective, if it is to be formed as a matrix: 240 MB for each copy
