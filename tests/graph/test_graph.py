import pandas
import pytest

import gparm


@pytest.mark.parametrize("given", [pandas.DataFrame({"source": [1]}), [("a", "l", "b")], "edges.csv", None])
def test_a_graph_is_not_made_by_calling_its_class(given):
    with pytest.raises(gparm.GparmError, match="from_frames"):
        gparm.Graph(given)


@pytest.mark.parametrize("given", [object(), pandas.DataFrame({"source": [1]}), gparm.Graph.from_triples([])])
def test_from_networkx_takes_only_that(given):
    with pytest.raises(gparm.GparmError, match="(?i)networkx"):
        gparm.Graph.from_networkx(given)
