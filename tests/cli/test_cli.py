import os
import re
import subprocess
import sys
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import gparm
from gparm.cli.commands import commands
from gparm.mining import mine as mining
from gparm.options.mining import threshold_of
from tests.conftest import NOBEL

RULE = "{kind=Laureate} -[lived_in]-> {region=Europe} => {kind=Laureate} -[born_in]-> {region=Europe}"


def test_the_demo_is_one_screen(cli):
    lines = cli("demo").out.splitlines()
    assert len(lines) < 24
    assert max(map(len, lines)) <= 80
    assert [line[:3] for line in lines if line[1:2].isdigit() and line[2:4] == ". "] == [f" {n}." for n in range(1, 6)]
    assert any("9,638,702 rules" in line for line in lines)


def test_a_run_reads_well_at_80_columns(cli):
    out = cli("demo", "--max-length", 2).out
    assert "more than 23 of 1,177 vertices" in out
    assert out.count("\nthen ") == 10
    assert max(map(len, out.splitlines())) <= 80


def test_the_demo_copies_its_graph_but_over_no_other_file(cli, tmp_path):
    assert [cli("demo", "--copy-graph", "a/b").status for _ in range(2)] == [0, 0]
    assert gparm.read_graph(tmp_path / "a/b").num_edges == 2665
    (tmp_path / "vertices.csv").write_text("mine")
    assert "vertices.csv exists" in cli("demo", "--copy-graph", ".").err
    assert "Cannot copy" in cli("demo", "--copy-graph", "vertices.csv").err
    assert (tmp_path / "vertices.csv").read_text() == "mine"
    assert not (tmp_path / "edges.csv").exists()


def test_json_is_the_summary(cli, nobel):
    printed, summary = (
        cli("mine", NOBEL, "--min-support", "5%", "--max-hops", "inf", "--json").json(),
        gparm.mine(nobel, min_support=0.05, max_hops=float("inf")).summary(),
    )
    timing = {"seconds": 0, "stage_seconds": 0}
    assert printed | timing == summary | timing


@pytest.mark.parametrize("name", commands.commands)
def test_help(cli, name):
    assert f"Usage: gparm {name}" in cli(name, "--help").out


@pytest.mark.parametrize(
    ("support", "threshold"),
    [(0.29, 29), ("0.29", 29), ("29%", 29), ("0.5%", 0), (29, 29), ("1", 1), (1e-2, 1), (0, 0)],
)
def test_forms_of_the_support(support, threshold):
    assert threshold_of(support, 100) == threshold


def test_saving_and_querying(cli):
    found = cli(
        "mine",
        NOBEL,
        "--min-support",
        60,
        "--concise",
        "-o",
        "r.parquet",
        "--patterns",
        "p.csv",
        "--save",
        "run.gparm",
        "--json",
    ).json()
    assert pq.read_metadata("r.parquet").num_rows == found["selected_rules"] == 5064
    assert len(Path("p.csv").read_text().splitlines()) == 1 + 2819
    query = [
        "--min-confidence",
        0.9,
        "--consequent-label",
        "born_in",
        "--top",
        3,
        "--by",
        "excess",
        "--measures",
        "zhang,excess",
    ]
    expected = gparm.load("run.gparm").rules.filter(min_confidence=0.9, consequent_label="born_in").top(3, "excess")
    assert (
        cli("rules", "run.gparm", *query, "--json").json()["rows"]
        == expected.to_arrow(measures=["zhang", "excess"]).to_pylist()
    )
    assert cli("rules", "run.gparm", *query, "-o", "top.csv").out.count("\nthen ") == 3
    assert [row["count"] for row in cli("score", NOBEL, "--rules", "top.csv", "--json").json()] == [
        rule.count for rule in expected
    ]


def test_questions(cli):
    Path("rules.txt").write_text(f"# a comment\n{RULE}\n")
    assert cli("score", NOBEL, "--rules", "rules.txt", "--json").json()[0]["count"] == 112
    assert "112 of 122" in cli("explain", NOBEL, RULE).out
    assert len(cli("explain", NOBEL, "--rule", RULE, "--examples", 1, "--json").json()[0]["counterexamples"]) == 1
    assert len(cli("exceptions", NOBEL, RULE, "--json").json()) == 10
    compared = cli("compare", NOBEL, "--groups", "era=1901-1945,era=1980-2010", "-o", "c.csv")
    assert "North America" in compared.out
    assert max(map(len, compared.out.splitlines())) <= 80
    assert Path("c.csv").exists()


def test_info(cli):
    Path("e.csv").write_text("source;target\na;b\na;b\nb;c\n")
    Path("v.tsv").write_bytes("id\tcolour\na\tred\nb\tred\n".encode("utf-16"))
    facts = cli("info", "e.csv", "v.tsv", "--json", "--save-graph", "g").json()
    assert [(f["role"], f["separator"], f["encoding"]) for f in facts["files"]] == [
        ("edges", ";", "utf-8"),
        ("vertices", "tab", "utf-16"),
    ]
    assert (facts["repeated_edges"], facts["ids_only_in_edges"], facts["commonest_attributes"]) == (
        1,
        1,
        {"colour=red": 2},
    )
    assert "3 vertices and 2 edges" in cli("info", "g").out


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["demo", "--min-support", "1.5"], 2, "such as 20, a fraction below 1 such as 0.02"),
        (["demo", "--min-support", "-1"], 2, "'-1'"),
        (["demo", "--max-length", "-1"], 2, "--max-length"),
        (["demo", "--max-hops", "many"], 2, "nor inf"),
        (["demo", "--sample", "0"], 2, "above 0"),
        (["demo", "--verify"], 2, "--sample"),
        (["demo", "--threads", "0"], 2, "--threads"),
        (["demo", "--memory-limit", "lots"], 2, "500MB"),
        (["demo", "--labels", "born"], 2, "born_in"),
        (["demo", "--by", "lift"], 2, "--top"),
        (["demo", "--wildcards", "some"], 2, "source"),
        (["demo", "-o", "r.csv", "--patterns", "r.csv"], 2, "another output"),
        (
            ["demo", "-o", "r.csv", "--max-rules", "5"],
            1,
            "9,638,702 rules are more than the 5 .*--concise.*--max-rules",
        ),
        (["mine"], 2, "No file"),
        (["mine", "absent.csv"], 1, "absent.csv"),
        (["mine", NOBEL, "--bins", "age"], 2, "age=4"),
        (["rules", NOBEL / "edges.csv"], 1, "not a saved gparm run"),
        (["explain", NOBEL, "{a} => b"], 2, "character 8"),
        (["score", NOBEL], 2, "Give a rule"),
        (["compare", NOBEL, "--groups", "era=1901,era=1980"], 2, "era=1901-1945"),
    ],
)
def test_errors_are_one_message(cli, arguments, status, message):
    done = cli(*arguments)
    assert (done.status, done.out, os.listdir()) == (status, "", [])
    assert re.search(message, done.err), done.err


@pytest.mark.parametrize("flag", ["-o", "--patterns", "--save", "--report"])
def test_an_unwritable_output_is_reported_before_mining(cli, monkeypatch, flag):
    monkeypatch.setattr(mining, "_mine", lambda *_: pytest.fail("It mined."))
    done = cli("demo", flag, "absent/out.csv")
    assert done.status == 1
    assert "Cannot write" in done.err


def test_an_input_is_never_overwritten(cli):
    Path("edges.csv").write_text("source,target\na,b\n")
    assert cli("mine", ".", "-o", "edges.csv").status == 2
    assert Path("edges.csv").read_text() == "source,target\na,b\n"


def test_names_stay_text_in_the_terminal(cli):
    Path("v.csv").write_text(
        "id,attribute\n"
        + "".join(f"\x1b[2J{i},{a}\n" for i in range(9) for a in ["[red]", "\x1b[31m\x9b", ":smile:"][: 1 + i % 3])
    )
    rule = '{"[red]"} => {:smile:}'
    for arguments in (
        ["mine", "v.csv", "--min-support", 1, "--top", 50],
        ["info", "v.csv"],
        ["explain", "v.csv", rule],
        ["exceptions", "v.csv", rule],
        ["score", "v.csv", rule],
    ):
        done = cli(*arguments)
        assert done.status == 0
        assert "[red]" in done.out
        assert ":smile:" in done.out
        assert not {"\x1b", "\x9b"} & set(done.out + done.err)
    assert "\x1b" not in cli("info", "\x1b[2J").err


def test_the_summary_says_where_patterns_stop(cli):
    assert "Patterns stop at length 2 (--max-length)." in cli("demo", "--min-support", 200).out
    limited = cli("demo", "--min-support", 200, "--max-hops", 5, "--max-attributes", 1).out
    assert "5 hops" in limited
    assert "1 attribute" in limited


def test_version():
    assert (
        subprocess.check_output([sys.executable, "-m", "gparm", "--version"], text=True)
        == f"gparm {gparm.__version__}\n"
    )
