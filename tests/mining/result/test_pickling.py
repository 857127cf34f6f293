"""Everything public survives a trip to another process."""

import copy
import pickle

import pytest

import gparm
from tests.cases import assert_same, contents

RULE = "{kind=Laureate} -[lived_in]-> {region=Europe} => {kind=Laureate} -[born_in]-> {region=Europe}"


def again(value):
    return pickle.loads(pickle.dumps(value))


@pytest.mark.parametrize("support", [150, 1000])
def test_results_fresh_and_loaded(nobel, support, tmp_path):
    fresh = gparm.mine(nobel, min_support=support)
    twin = again(fresh)
    fresh.save(tmp_path / "run")
    for result in (twin, copy.deepcopy(fresh), again(gparm.load(tmp_path / "run")), again(twin)):
        assert_same(result, fresh)
        assert result.summary() == fresh.summary()
        assert result.rules.highlights().to_arrow().equals(fresh.rules.highlights().to_arrow())


def test_tables_and_their_rows(nobel):
    result = gparm.mine(nobel, min_support=150)
    for table in (
        result.patterns,
        result.rules.filter(min_confidence=0.9, label="born_in").simplest(),
        result.rules.concise().top(3),
        gparm.score(nobel, RULE),
        gparm.exceptions(nobel, RULE),
        gparm.compare_groups(nobel, ["era=1901-1945", "era=1980-2010"], labels="born_in"),
    ):
        assert again(table).to_arrow().equals(table.to_arrow())
        row = next(iter(table))
        assert again(row) == row
        assert str(again(row)) == str(row)


def test_the_rest(nobel, tmp_path):
    nobel.save(tmp_path / "g")
    assert contents(again(nobel)) == contents(again(gparm.read_graph(tmp_path / "g"))) == contents(nobel)
    for value in (gparm.Pattern.parse("{a} -[l*]-> {b}"), gparm.explain(nobel, RULE)):
        assert again(value) == value
    assert again(gparm.features(nobel, "{kind=Country}")).matrix.nnz == len(gparm.match(nobel, "{kind=Country}"))
    with pytest.raises(gparm.GparmError) as caught:
        gparm.mine(nobel, max_length=-1)
    assert str(again(caught.value)) == str(caught.value)
