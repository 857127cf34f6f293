"""The options of ``explain``, ``exceptions`` and ``compare_groups``."""

from dataclasses import replace

from gparm.options.declaring import names, only, switch, whole
from gparm.options.mining import MIN_SUPPORT, SEARCHING
from gparm.options.rules import MAX_IN_MEMORY
from gparm.options.running import RUNNING

EXAMPLES = whole("examples", 3, "Examples of each kind.")
MAX_ROWS = whole("max_rows", MAX_IN_MEMORY, "Refuse more rows than this.")
COMPARING = (
    replace(MIN_SUPPORT, help="As in `gparm mine`.", default_text="about a twentieth of the smallest group"),
    *only(SEARCHING, "labels", "max_attributes", "interval_level"),
    names("target_attributes", "Use only these attributes."),
    switch("own_attributes", "Compare the members' own attributes too."),
    switch("distinct", "Leave out rows that only repeat an earlier one."),
    switch("shares", "Compare the share of each member's edges that match, and not whether any does."),
)
RUNNING_A_COMPARISON = only(RUNNING, "backend", "threads", "memory_limit", "max_patterns")
