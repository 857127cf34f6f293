"""Link prediction: quality and time beside AnyBURL and a baseline, and how often `missing` is right.

python -m bench.prediction SPLIT... takes folders with train, valid and test triples (*.txt or *.txt.gz).
"""

import argparse
import gzip
import random
import subprocess
import tempfile
import time
import warnings
from collections import Counter, defaultdict
from itertools import pairwise
from pathlib import Path

import numpy as np

import gparm
from bench.harness import ROOT, job, record

_PARTS = ("train", "valid", "test")
_ANYBURL = {"WORKER_THREADS": 2, "SAFE_PREFIX_MODE": "false"}
_LEVELS = (1.01, 0.9, 0.7, 0.5, 0.3, 0.1)


def _file(folder: Path, part: str) -> Path:
    return next(folder.resolve().glob(f"{part}.txt*"))


def triples_of(folder: Path, part: str) -> list[tuple[str, ...]]:
    path = _file(folder, part)
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt", encoding="utf-8") as lines:
        return [tuple(line.split()) for line in lines]


def _both_ways(triples: list[tuple[str, ...]]) -> list[tuple[str, ...]]:
    return [query for s, label, t in triples for query in ((s, label, t), (t, f"^{label}", s))]


def plain_mrr(folder: Path, scores_of) -> float:
    """The filtered protocol, a query at a time. ``scores_of(vertex, label)`` maps answers to positive scores."""
    train, valid, test = (_both_ways(triples_of(folder, part)) for part in _PARTS)
    vertices, true, total = {vertex for vertex, _, _ in train}, defaultdict(set), 0.0
    for vertex, label, answer in train + valid + test:
        true[vertex, label].add(answer)
    for vertex, label, answer in test:
        if vertex in vertices and answer in vertices:
            scores, taken = scores_of(vertex, label), true[vertex, label]
            own, rivals = scores.get(answer, 0), [score for other, score in scores.items() if other not in taken]
            above = sum(score > own for score in rivals)
            tied = rivals.count(own) if own else len(vertices) - len(taken & vertices) - above
            total += 1 / (1 + above + tied / 2)
    return total / len(test)


def quality(folder: Path, given: argparse.Namespace) -> list[dict]:
    rows = []
    for validates in (False, True):
        found = job(predict=[*(_file(folder, part) for part in _PARTS), validates])
        row = {"split": folder.name, "validation": "yes" if validates else "no"}
        row |= {name: found[name] for name in ("mrr", "hits_at_1", "hits_at_10", "not_asked")}
        row |= {"learning, s": found["learning"], "evaluating, s": found["evaluating"], "peak, MB": found["peak_mb"]}
        rows.append(row)
    return rows


def check(folder: Path, given: argparse.Namespace) -> list[dict]:
    """``evaluate`` against the ranking that ``predict`` gives, and the baseline that knows only what is common."""
    train, scores, common = triples_of(folder, "train"), defaultdict(dict), defaultdict(Counter)
    model, vertices = gparm.Predictor(gparm.Graph.from_triples(train)), {v for s, _, t in train for v in (s, t)}
    queries = sorted({query[:2] for query in _both_ways(triples_of(folder, "test")) if query[0] in vertices})
    table = model.predict(queries, k=300).to_arrow()
    for vertex, label, value, score in zip(
        *(table[name].to_pylist() for name in ("vertex", "label", "value", "score"))
    ):
        scores[vertex, label][value] = score
    for _, label, answer in _both_ways(train):
        common[label][answer] += 1
    ours = model.evaluate(_file(folder, "test"), known=[_file(folder, "valid")])["mrr"]
    # ``predict`` spends some of its 300 places on true answers, which ``evaluate`` takes out first.
    if abs((plain := plain_mrr(folder, lambda *query: scores[query])) - ours) > 1e-3:
        raise SystemExit(f"evaluate gives {ours} on {folder}, and the plain ranking {plain}.")
    return [{"split": folder.name, "mrr": ours, "by frequency": plain_mrr(folder, lambda _, label: common[label])}]


def _java(jar: Path, main: str, folder: Path, **settings: object) -> float:
    (folder / "settings").write_text("".join(f"{name} = {value}\n" for name, value in settings.items()))
    command, started = ["java", "-Xmx12G", "-cp", jar.resolve(), f"de.unima.ki.anyburl.{main}"], time.perf_counter()
    done = subprocess.run([*command, "settings"], cwd=folder, capture_output=True, text=True)
    if not any(folder.glob(f"{settings['PATH_OUTPUT']}*")):  # its status is 1 even when all went well
        raise SystemExit(f"AnyBURL wrote nothing:\n{done.stdout[-1000:]}{done.stderr[-1000:]}")
    return time.perf_counter() - started


def _ranking(path: Path) -> dict[tuple[str, str], dict[str, float]]:
    """AnyBURL's order, which has broken ties by the next best rules, as scores."""
    lines, scores = path.read_text("utf-8").splitlines(), defaultdict(dict)
    for triple, heads, tails in zip(lines[::3], lines[1::3], lines[2::3]):
        source, label, target = triple.split()
        for query, answer, line in (((target, f"^{label}"), source, heads), ((source, label), target, tails)):
            # Each line is filtered for its own test edge, so it has all the rivals and that one answer.
            answers = line.split()[1::2]
            rivals = [other for other in answers if other != answer]
            if not scores[query]:
                scores[query] = {other: 1000.0 - place for place, other in enumerate(rivals)}
            if answer in answers:
                scores[query][answer] = 1000.5 - answers.index(answer)
    return scores


def _write_split(folder: Path, work: Path) -> None:
    for part in _PARTS:
        (work / part).write_text("".join("\t".join(triple) + "\n" for triple in triples_of(folder, part)), "utf-8")


def _apply(jar: Path, folder: Path, work: Path, rules: str) -> tuple[float, float]:
    """The seconds that AnyBURL takes to apply a file of rules, and the MRR."""
    paths = {"PATH_TRAINING": "train", "PATH_VALID": "valid", "PATH_TEST": "test", "PATH_RULES": rules}
    seconds = _java(jar, "Apply", work, **paths, **_ANYBURL, PATH_OUTPUT="ranking", TOP_K_OUTPUT=100)
    ranking = _ranking(work / "ranking")
    (work / "ranking").unlink()
    return seconds, plain_mrr(folder, lambda *query: ranking[query])


def anyburl(folder: Path, given: argparse.Namespace) -> list[dict]:
    """With its default settings and two threads, after each of some times of learning."""
    rows = []
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        _write_split(folder, work)
        times = ",".join(map(str, given.seconds))
        _java(given.anyburl, "Learn", work, PATH_TRAINING="train", PATH_OUTPUT="rules", SNAPSHOTS_AT=times, **_ANYBURL)
        for seconds in given.seconds:
            applying, mrr = _apply(given.anyburl, folder, work, f"rules-{seconds}")
            rows.append({"split": folder.name, "learning, s": seconds, "applying, s": applying, "mrr": mrr})
    return rows


def applied(folder: Path, given: argparse.Namespace) -> list[dict]:
    """AnyBURL ranks the test edges by the rules that gparm has written in its format."""
    model = gparm.Predictor(gparm.Graph.from_triples(triples_of(folder, "train")))
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        model.rules.write(work / "rules", format="anyburl")
        _write_split(folder, work)
        seconds, mrr = _apply(given.anyburl, folder, work, "rules")
    return [{"split": folder.name, "rules": len(model.rules), "applying, s": seconds, "mrr": mrr}]


def scores(folder: Path, given: argparse.Namespace) -> list[dict]:
    """How often the first answer of ``predict`` is right, by its score, for test queries that lack one answer."""
    train, valid, test = (_both_ways(triples_of(folder, part)) for part in _PARTS)
    model = gparm.Predictor(gparm.Graph.from_triples(triples_of(folder, "train")))
    vertices = {vertex for vertex, _, _ in train}
    lacking = Counter(query[:2] for query in valid + test)
    true = {query[:2]: query[2] for query in test if lacking[query[:2]] == 1 and query[0] in vertices}
    answers = model.predict(list(true), k=1)
    values = np.array([answer.score for answer in answers])
    right = np.array([true[answer.vertex, answer.label] == answer.value for answer in answers])
    return [{"split": folder.name} | _by_level(values, right)]


def _by_level(values: np.ndarray, right: np.ndarray) -> dict:
    groups = {low: right[(values >= low) & (values < high)] for high, low in pairwise(_LEVELS)}
    return {f"from {low}": f"{own.mean():.0%} of {len(own):,}" if len(own) else None for low, own in groups.items()}


def calibration(folder: Path, given: argparse.Namespace) -> list[dict]:
    """A tenth of the edges is hidden. Only those count as right, though other absent facts are true as well."""
    every = sorted({triple for part in _PARTS for triple in triples_of(folder, part)})
    hidden = set(random.Random(0).sample(every, len(every) // 10))
    model = gparm.Predictor(gparm.Graph.from_triples([triple for triple in every if triple not in hidden]))
    rows, found = [], model.missing(k=len(hidden)).to_arrow().to_pydict()
    right = np.array([fact in hidden for fact in zip(found["vertex"], found["label"], found["value"])])
    for column in ("score", "confidence"):
        rows.append({"split": folder.name, "by": column} | _by_level(np.array(found[column]), right))
    return rows


def many_rules(folder: Path, given: argparse.Namespace) -> list[dict]:
    """``exceptions`` and ``features``, for a graph with attributes."""
    graph = gparm.read_graph(folder)
    result = gparm.mine(graph, min_support=20)
    rules = result.rules.simplest().filter(min_confidence=0.9).top(100_000)
    patterns, rows = result.patterns.to_arrow()["pattern"][:100_000], []
    for function, items in ((gparm.exceptions, rules), (gparm.features, patterns)):
        started = time.perf_counter()
        function(graph, items)
        rows.append({"function": function.__name__, "items": len(items), "s": time.perf_counter() - started})
    return rows


def main() -> None:
    parts = {part.__name__: part for part in (quality, check, anyburl, applied, scores, calibration)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("splits", nargs="*", type=Path)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--anyburl", type=Path, help="AnyBURL's jar; without it, its two parts are left out")
    parser.add_argument("--seconds", nargs="+", type=int, default=[10, 100], help="AnyBURL's times of learning")
    parser.add_argument("--many-rules", type=Path, help="a graph on which to time exceptions and features")
    parser.add_argument("--out", type=Path, default=ROOT / "bench/out")
    given = parser.parse_args()
    warnings.simplefilter("ignore", gparm.GparmWarning)
    for name in given.only:
        if given.splits and (name not in ("anyburl", "applied") or given.anyburl):
            record(given.out, f"prediction-{name}", [row for path in given.splits for row in parts[name](path, given)])
    if given.many_rules:
        record(given.out, "prediction-many-rules", many_rules(given.many_rules, given))


if __name__ == "__main__":
    main()
