"""The options of ``discover``."""

from gparm.options.declaring import only, share, whole
from gparm.options.mining import SEARCHING

TOP = whole("k", 10, "The most findings.")
DISCOVERING = (
    whole("max_length", None, "Most edges in a side.", default_text="2, or 3 with a target"),
    whole("min_count", None, "Fewest vertices that a finding holds for.", 2, "10, or what the graph's size allows"),
    share("alpha", 0.05, "Significance level: the chance of reporting any finding on a randomly rewired graph."),
    *only(SEARCHING, "labels", "exclude_labels", "exclude_attributes"),
)
