"""The constants of ``discover``, each with its reason. Those of the test itself are in gparm/statistics/tuning.py.

Budgets bound work by sizes and never by the clock or the memory, so the result is the same on every machine.
"""

# What a side may end in.

FEW_NUMBERS = 12  # a column with no more different numbers is read as it is, and one with more as ranges
RANGE_ENDS = (0.1, 0.25, 0.5, 0.75, 0.9)  # the quantiles at which ranges begin and end
LARGE_GRAPH = 1_000_000  # vertices. From here on, a vertex needs ``min_count`` edges to be named by a side.
COPY = 0.95  # the share of a column's values that must repeat a neighbour's for the column to be a copy

# Which paths are looked at.

LEAST_COUNT = 10  # fewer vertices can hardly pass the test
ONE_STEP_SIDES = 60_000  # with more, ``min_count`` rises
ONE_STEP_WORDS = 7.5e8  # or if their bitmaps, each as long as the graph and its label's edges, had more words
ONE_STEP_WORDS_AN_EDGE = 60  # that a larger graph is allowed, so that it keeps 10,000 sides or more
WALKS = 3_000_000  # for each further step
SIDES = 15_000  # likewise
PATHS = 1_500  # in all
BACKWARD_SHARE = 1 / 10  # of those budgets, in addition, for paths that start against the edges without a target
MOST_FAN_OUT = 12  # skip a step that multiplies the number of walks by more: it reaches nearly everything
HOPS = 3  # of a reachability pattern
HIERARCHY_DEGREE = 1.5  # a label with no more edges a vertex, which goes on from its own ends, is a hierarchy
SINKS = 0.9  # a label is followed backwards without a target if this share of its ends have no edges of their own

# Which sides are kept.

# The most steps of a side with ``most`` or ``not``. Such sides are large, and pairing longer ones tripled the time.
QUANTIFIED_LENGTH = 1
QUANTIFIED_LENGTH_WITH_A_TARGET = 2
MOST_NEEDS_BRANCHES = 1.5  # a path with fewer for each vertex has no use for ``most``
MOST_DIFFERS = 0.8  # ``most`` is kept only if it has no more than this share of the vertices of "at least one"
NOT_NEEDS_SHARE = 0.2  # the opposite of a rarer side cannot be 1.25 times as common as expected
NOT_NEEDS_SHARE_WITH_A_TARGET = 0.1

# The screen.

LEAST_OBSERVED = 0.4  # a rule that fails for more of its vertices is hard to put to use
LEAST_OBSERVED_WITH_A_TARGET = 0.1  # in one direction or the other
# How ``alpha`` is shared among rules of one-step sides, with a longer side, with most, not or ^, and same-value rules.
# The last two together take so little that they cost the others less than a factor of 2 in the p-value.
ERROR_SHARES = (0.45, 0.35, 0.15, 0.05)
KEPT_A_TEMPLATE = 20  # rules that passed the screen, and so many in all:
KEPT = 20_000
SAME_VALUE_ENTRIES = 1_500_000  # pairs of a vertex and a value that are screened; a larger graph is sampled

# Ranking.

SMOOTHING = 12  # vertices that are imagined to contradict each rule, so that a handful proves less than a crowd
SURPRISE_POWER = 0.4  # the evidence counts for less than its size, or the commonest rule would always win
MOST_RATIO = 30  # a higher ratio to what is expected makes a rule no more interesting
# What is left of a score for each of these, on either side.
PER_STEP = 0.45  # each step beyond the first, or a star
PER_STEP_WITH_A_TARGET = 0.8  # where the best answer matters more than the shortest
BACKWARD = 0.5  # a step against the edges, without a target
NEGATED = 0.5  # ``not``
KIND = 0.3  # a side that only says what sort of thing a vertex is
RANGE = 0.7  # a range, whose ends are arbitrary
BARE_ID = 0.3  # a vertex that has no name to show, without a target. Two cost no more than one.
GENERAL_RULE = 3.0  # and what a same-value rule gains, since it says at once what its instances say one by one

# Choosing.

MOST_FAILURES = 300  # of the full test, before giving up
FEW_RULES = 3  # so many rules between two labels' ids are separate facts, and more are one pattern
BARE_PAIRS = 0.5  # the share of the places that rules from one bare id to another may take, if there are attributes
GENERAL_RULES = 0.5  # and the share for same-value rules, while there are others. A knowledge graph has hundreds.
DETERMINES = 0.99  # the share of vertices for which one column must give another to be a definition
DETERMINING_VALUES = 5  # that it must have, if a path is involved: with fewer, this may well be a real finding
NARROWED_KEEPS = 0.5  # the share of a rule's count that one more attribute must keep
NARROWED_GAINS = 0.2  # and what it must add to the observed share
WITHIN_EARLIER = 0.8  # with a target, a rule that lies so far within an earlier one must be more reliable than that
DEGREE_RATIO = 1.5  # between the mean degrees inside and outside a target, for the summary to mention it
