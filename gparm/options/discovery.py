"""The options of ``discover``."""

from gparm.options.declaring import only, share, whole
from gparm.options.mining import SEARCHING

TOP = whole("k", 10, "The most findings to give.")
DISCOVERING = (
    whole("max_length", None, "The most edges in a side of a rule.", default_text="2, or 3 with a target"),
    whole(
        "min_count",
        None,
        "The fewest vertices that a finding must hold for.",
        2,
        "10, but lower for a tiny graph or target, and higher for a very large graph",
    ),
    share("alpha", 0.05, "The significance level: the chance of reporting any finding on a randomly rewired graph."),
    *only(SEARCHING, "labels", "exclude_labels", "exclude_attributes"),
)
