"""The constants of the test against chance and of choosing varied rules, each with its reason."""

ALPHA = 0.05

# The test.

# A count must be this many times what is expected; for a target, its odds must. On a large graph any flaw in the
# model of chance becomes significant, and a smaller effect is not worth a reader's time.
LEAST_RATIO = 1.25
# The share of a rule's vertices for which one and the same vertex may satisfy both sides. With more, the rule is
# about that vertex: "rated a thriller, so rated a crime film".
MOST_SHARED = 0.5
# The share of a rule's vertices that may match a side through one vertex which the side does not name. With more,
# the class that it names is really that vertex.
MOST_THROUGH_ONE = 0.7
# A stratum's rate among the vertices outside the antecedent is smoothed towards the overall rate with the weight of
# so many vertices, since there may be none.
SMOOTHING = 5
# A side that more of its known vertices have tells nothing, and cannot be far above chance.
MOST_OF_KNOWN = 0.9

# Choosing.

# A rule is passed over if its vertices have a higher Jaccard index with those of an earlier one.
MOST_OVERLAP = 0.4
# Rules for one target all lie within it, so they may overlap more.
MOST_OVERLAP_WITH_A_TARGET = 0.8
# What an earlier choice leaves of the score of a rule that has both its routes, and for each route or value that the
# rule has in common with it.
SAME_ROUTES = 0.4
SAME_ROUTE = 0.7
SAME_VALUE = 0.55
# What a rule that fails the test leaves to the others between its two routes, which will mostly fail alike.
FAILED_ROUTES = 0.5
