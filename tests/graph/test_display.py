"""What a vertex is called in front of a person."""

import pytest

import gparm


def shown(attributes, vertex):
    named = gparm.Graph.from_triples([], attributes)._named
    return named.display_names.of(named.vertices.number_of(vertex))


@pytest.mark.parametrize("value", ["1957-03-0{}", "+44 20 555{}", "https://example.org/{}", "office{}@example.org"])
@pytest.mark.parametrize("vertex", ["Acme", "17"])
def test_a_date_number_or_address_is_no_name(value, vertex):
    attributes = {name: {"contact": value.format(i)} for i, name in enumerate([vertex, "Globex", "Hooli"])}
    assert shown(attributes, vertex) == vertex


def test_an_opaque_id_takes_any_column_of_words_and_a_readable_one_only_a_name():
    attributes = {"17": {"city": "Oslo"}, "Acme": {"city": "Rome"}, "Hooli": {"city": "Bern", "name": "Hooli Inc"}}
    assert [shown(attributes, vertex) for vertex in attributes] == ["Oslo", "Acme", "Hooli Inc"]


def test_a_shared_name_is_shown_with_the_id():
    attributes = {"1": {"name": "Springfield"}, "2": {"name": "Springfield"}, "3": {"name": "Salem"}}
    assert [shown(attributes, vertex) for vertex in "123"] == ["Springfield (1)", "Springfield (2)", "Salem"]


def test_a_vertex_has_one_name_in_findings_explanations_and_reasons():
    triples = [edge for v in range(300) for edge in ((v, "works_at", f"f{v % 6}"), (v, "lives_in", f"c{v % 6}"))]
    attributes = {f"f{i}": {"name": f"Firm {'ABCDEF'[i]}", "motto": f"Motto {'ABCDEF'[i]}"} for i in range(6)}
    attributes |= {f"c{i}": {"name": f"Town {'ABCDEF'[i]}"} for i in range(6)}
    graph = gparm.Graph.from_triples(triples[:-1], attributes)
    finding = next(iter(gparm.discover(graph)))
    [answer] = gparm.Predictor(graph).predict([(299, "lives_in")], k=1)
    for text in (finding.sentence, gparm.explain(graph, finding).sentence, answer.because):
        assert "Firm " in text
        assert "Motto" not in text
