"""The names that options choose among. Nothing heavy is imported, so that `gparm --help` can list them."""

BACKENDS = ("auto", "cuda", "numba", "numpy")
REACHABILITY = ("auto", "bfs", "pull")
WILDCARDS = ("none", "source", "all")
PRUNINGS = ("walks", "suffix", "prefix")
FORMATS = ("table", "paper", "parquet", "xlsx", "graphml", "ntriples", "turtle")
MEASURE_NAMES = (
    "count", "support", "confidence", "lift", "leverage", "conviction", "jaccard", "kulczynski", "certainty",
    "zhang", "local_lift", "excess", "p_value",
)  # fmt: skip

SIDES = ("antecedent", "consequent")
_PLACES = ("", "antecedent_", "consequent_")
MEASURE_FILTERS = tuple(f"{bound}_{measure}" for measure in MEASURE_NAMES for bound in ("min", "max"))
LENGTH_FILTERS = tuple(f"{bound}_{place}length" for place in _PLACES for bound in ("min", "max"))
TEXT_FILTERS = (*SIDES, *(f"{place}{what}" for what in ("label", "attribute", "kind") for place in _PLACES))
