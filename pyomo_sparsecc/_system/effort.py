"""Every budget of work. `System.work` measures what one solve of a system costs, so no answer depends on the clock.

The option `effort` multiplies each `Budget`, and the size of system that still counts as small.
"""

from typing import NamedTuple


class Budget(NamedTuple):
    """At an effort of 1, a step takes as many rounds as fit in `work`, but at most `most`."""

    most: int
    work: int

    def rounds(self, system_work: int, effort: float = 1.0) -> int:
        return int(effort * min(self.most, self.work / max(system_work, 1)))


# No solve would use up more, and the products of a larger one overflow.
MOST_EFFORT = 1e9

# --- Sizes of a system

# Up to here, a step may solve dozens of NLPs just to improve on a solution.
SMALL_WORK = 15_000
# Up to here, a few more LPs or factorisations go unnoticed, and a tree gets through its root node.
MEDIUM_WORK = 150_000
# Beyond this, a system that has some bound gets no LP to raise it.
LARGE_WORK = 3_000_000

# --- Searches

SPARSE_RESTARTS = Budget(24, 180_000)
OBJECTIVE_RESTARTS = Budget(12, 600_000)  # with nothing to count, a restart takes far fewer steps
RESCUE_RESTARTS = Budget(24, 180_000)  # in `System.nlp_work`, since a run that finds nothing takes many iterations
NEIGHBOUR_ROUNDS = Budget(8, 400_000)  # in a row without a gain
POLYHEDRON_ROUNDS = Budget(8, 1_600_000)  # the same, where each LP starts from the last one's basis
EXCHANGES = Budget(25, 600_000)  # in a row without a gain
SHEDDING_CANDIDATES = Budget(6, 150_000)  # for each item that a budget makes us drop
PRICES = Budget(5, 300_000)
TRACE_BRANCHES = Budget(8, 80_000)
DIVES = Budget(12, 600_000)  # relaxations, each with more integer variables held
INTEGER_MOVES = Budget(200, 5_000_000)  # choices of the integer variables, for each of which the rest is solved
CHOICE_LPS = Budget(5000, 300_000_000)  # that screen them
GAME_PATHS = Budget(60, 1_000_000)
# Factors on those. The solutions at a linear optimum are searched once, and alternatives many times.
AT_OPTIMUM_EFFORT, ALTERNATIVE_EFFORT = 3, 0.2
# At a nonlinear optimum, for thinning alone: so many restarts would cost minutes, and seldom gain.
FLAT_EFFORT = 10

# --- Trees and LPs

# A MILP's rounds, of cuts or of one node each, without a gain. It may take this many times as many in all.
MILP_PATIENCE, MILP_GAINS = Budget(1000, 80_000_000), 4
# With more items than this between the count and its bound it gets fewer.
NARROW_GAP = 5
MILP_ROOT = Budget(100, 100_000_000)  # for its root alone, with the work counted once for each item of the gap
DUALITY_PATIENCE = Budget(5000, 100_000_000)  # its nodes are cheap, since only the leader's choices are binary
FEWEST_MILP_ROUNDS = 20  # with fewer, it is not begun
# For a second tree, which tries to beat what the first has proven. Whatever the effort, since a claim rests on it.
SECOND_MILP, SECOND_NODES = Budget(2000, 10_000_000), Budget(300, 1_000_000)
FEWEST_SECOND_ROUNDS = 400  # with fewer, a second MILP took a quarter as long as the first, and seldom left its root
RANGE_LPS = Budget(600, 10_000_000)
DROP_LPS = Budget(5000, 200_000_000)
# The default gives SCIP a system with at most this many pairs and counted items, and enumerates at most this many.
TREE_CHOICES, ENUMERATED_CHOICES = 64, 40
# With longer nonlinear terms, a budget of nodes no longer bounds SCIP's work.
TREE_INSTRUCTIONS = 1500
LINEAR_NODES = Budget(3000, 45_000_000)
NONLINEAR_NODES = Budget(300, 4_500_000)
# Factors on those: to find a first solution, and for the exact method where no proof can come of the tree.
RESCUE_EFFORT, UNTRUSTED_EFFORT = 5, 30
ENUMERATED_NODES, PROVING_ENUMERATED_NODES = 300, 20_000
FIRST_RAYS, MOST_RAYS = Budget(60, 6_000_000), Budget(3000, 600_000_000)  # for hitting sets
COVER_LPS = Budget(100_000, 90_000_000)
CERTIFICATE_LPS = Budget(3000, 30_000_000)
# To shrink a conflict, by the work of the set that is left.
CONFLICT_SOLVES, CONFLICT_LPS = Budget(150, 400_000), Budget(10_000, 400_000_000)
# A solve stops sooner than `certify` does: in seeking a direction of descent, and in testing MPCC-NNAMCQ.
DESCENT_LPS, NNAMCQ_LPS = 200, 24

# --- Dense methods, whose cost goes by their own dimension

LEMKE_ROWS, LEMKE_UPDATES = 1500, 2e9  # of the tableau; and of its entries, over all paths
WALK_ENTRIES = 200_000  # of the tableau
INFERRED_VARIABLES = 600
DESIGN_VARIABLES = 400
LINEARISED_SIZE = 5000  # variables or pairs, if a quadratic objective is to be tested for being linear on the solutions
PRODUCT_ENTRIES = 2_000_000  # of the Hessians of the products in Scholtes' relaxation
