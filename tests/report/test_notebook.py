"""What a notebook shows."""

import pytest

import gparm

HOSTILE = "<b id=x>$x$</b>\x1b[31m"
RULE = "{} -[lived_in]-> {region=Europe} => {} -[born_in]-> {region=Europe}"


def test_users_text_stays_text():
    triples = [(f"{HOSTILE}{p}", label + HOSTILE, f"{HOSTILE}t{p % 4}") for p in range(80) for label in "ab"][:-3]
    kinds = {vertex: {"kind": HOSTILE + own} for s, _, t in triples for vertex, own in ((s, "p"), (t, "t"))}
    graph = gparm.Graph.from_triples(triples, kinds)
    findings, result, model = gparm.discover(graph), gparm.mine(graph, min_support=5), gparm.Predictor(graph)
    explanation = gparm.explain(graph, findings[0])
    for shown in (graph, findings, findings[0], explanation, result, result.rules[0], model, model.rules[0]):
        text = shown._repr_html_()
        assert "&lt;b id=x&gt;" in text, type(shown)
        assert "<b id" not in text
        assert "\x1b" not in text
        assert "mathjax_ignore" in text


def test_a_graph_shows_which_kinds_each_label_joins():
    kinds = {"ann": {"kind": "Person"}, "bo": {"kind": "Person"}, "acme": {"kind": "Firm"}}
    text = gparm.Graph.from_triples([("ann", "works_at", "acme"), ("ann", "knows", "bo")], kinds)._repr_html_()
    titles = [part.partition("<")[0] for part in text.split("<title>")[1:]]
    assert titles == ["Person", "works_at", "knows", "Firm", "Person"]
    assert text.count("<path") == 4
    assert "<svg" not in gparm.Graph.from_triples([], {"a": ["x"]})._repr_html_()


def test_an_explanation_shows_a_walk_of_each_sort(nobel):
    text = gparm.explain(nobel, RULE, examples=1)._repr_html_()
    assert [text.count(f'"verdict {verdict}"') for verdict in ("holds", "fails", "unknown")] == [1, 1, 1]
    assert "No vertex matches" in gparm.explain(nobel, "{prize=peace, kind=Country} => {prize=peace}")._repr_html_()


def test_a_finding_about_ids_is_drawn_without_a_consequent(nobel):
    findings = gparm.discover(nobel, target=gparm.match(nobel, "{prize=economics}"), k=1)
    assert [shown._repr_html_().count('class="path"') for shown in (findings, findings[0])] == [1, 1]


@pytest.mark.parametrize("query", [lambda rules: rules, lambda rules: rules.top(5000, by="count")])
def test_a_rule_table_does_not_open_on_spellings_of_one_rule(nobel, query):
    rules = query(gparm.mine(nobel, min_support=60).rules)

    def different(rows):
        return {tuple(tuple(gparm.match(nobel, row[side])) for side in ("antecedent", "consequent")) for row in rows}

    assert len(different(rules[:10].to_arrow().to_pylist())) < 10
    assert len(different(rules._preview()[0].to_pylist())) == 10


def test_a_comparison_shows_its_p_values_before_its_text(nobel):
    table = gparm.compare_groups(nobel, ["prize=economics"])
    assert repr(table).splitlines()[1].split() == ["difference", "ratio", "p_value", "p_adjusted", "sentence"]


@pytest.mark.slow
def test_a_real_kernel_shows_progress_and_then_the_drawing(tmp_path):
    """Without ipywidgets. The work waits until its bar has been drawn, so no clock decides."""
    import nbclient
    import nbformat

    cell = """
import sys, threading, gparm
from gparm.base import progress
sys.modules["ipywidgets"] = None
progress._QUIET_SECONDS = 0
drawn, output, call = threading.Event(), progress._Bar._cell_output, progress._Bar.__call__
progress._Bar._cell_output = lambda bar: (drawn.set(), output(bar))[1]
progress._Bar.__call__ = lambda bar, *state: (call(bar, *state), drawn.wait(60))
gparm.discover(gparm.datasets.nobel())
"""
    messages = []

    class Client(nbclient.NotebookClient):
        def process_message(self, message, *rest):
            messages.append(message["content"].get("data", {}).get("text/html"))
            return super().process_message(message, *rest)

    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell)])
    Client(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    assert any(text.startswith("<progress") for text in filter(None, messages))
    [left] = filter(None, (output.get("data", {}).get("text/html") for output in notebook.cells[0].outputs))
    assert left.count("<h3>") == len(gparm.discover(gparm.datasets.nobel()))
