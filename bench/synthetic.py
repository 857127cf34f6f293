"""Seeded synthetic graphs with the sizes of the paper's DBpedia and Pokec. They are not those graphs.

Degrees, labels and attributes follow power laws. Each planted rule says that most members of one large
group who have one kind of edge also have another.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq


class Shape(NamedTuple):
    vertices: int
    edges: int
    labels: int
    attributes: int
    attributes_per_vertex: float
    support: int

    def scaled(self, factor: float) -> "Shape":
        shape = self._replace(
            **{name: round(getattr(self, name) * factor) for name in ("vertices", "edges", "support")}
        )
        return shape._replace(attributes=min(shape.attributes, shape.vertices // 4))


SHAPES = {
    "dbpedia": Shape(1_477_796, 2_920_168, 504, 239, 2.7, 120_000),
    "pokec": Shape(1_666_426, 34_817_514, 9, 36_302, 1.1, 45_000),
}
PLANTED = ("{a0} -[l0]-> {a1} => {a0} -[l1]-> {a2}", "{a0} -[l1]-> {a2} => {a0} -[l2]-> {a1}")
RARE_RULE_SOURCES = 1000
_PIECE = 1 << 22


def _zipf(random: np.random.Generator, kinds: int, exponent: float, count: int) -> np.ndarray:
    weights = np.cumsum((np.arange(kinds) + 1.0) ** -exponent)
    return np.searchsorted(weights, random.random(count) * weights[-1]).astype(np.int32)


def _distinct(keys: np.ndarray) -> np.ndarray:
    keys.sort()
    return keys[np.append(True, keys[1:] != keys[:-1])]


def _attributes(shape: Shape, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Every vertex has one attribute and every attribute a vertex; the rest are drawn until the mean is met."""
    first = _zipf(random, shape.attributes, 1.0, shape.vertices)
    first[: shape.attributes] = np.arange(min(shape.attributes, shape.vertices))
    keys = np.arange(shape.vertices) * shape.attributes + first
    while (missing := round(shape.vertices * shape.attributes_per_vertex) - len(keys)) > 0:
        more = random.integers(0, shape.vertices, missing) * shape.attributes + _zipf(
            random, shape.attributes, 1.0, missing
        )
        keys = _distinct(np.append(keys, more))
    return np.divmod(keys, shape.attributes)


def _edges(shape: Shape, random: np.random.Generator, holders: list[np.ndarray]) -> np.ndarray:
    """Distinct keys (source × labels + label) × vertices + target."""
    size, shuffle = shape.vertices, random.permutation(shape.vertices)

    def key(sources: np.ndarray, labels: np.ndarray | int, targets: np.ndarray) -> np.ndarray:
        return (sources.astype(np.int64) * shape.labels + labels) * size + targets

    def skewed(among: np.ndarray, power: float, count: int) -> np.ndarray:
        return among[(random.random(count) ** power * len(among)).astype(np.int64)]

    members = random.permutation(holders[0])[: int(1.6 * shape.support)]
    pieces = []
    for label, target in enumerate((1, 2, 1)):
        members = members[random.random(len(members)) < 0.92]
        pieces.append(key(members, label, skewed(holders[target], 2, len(members))))
    # The targets link on, so that there are planted patterns of length 2 as well.
    pieces += [key(holders[a], 3, skewed(holders[b], 2, len(holders[a]))) for a, b in ((1, 2), (2, 1))]
    pieces.append(key(holders[1], 4, skewed(holders[0], 2, len(holders[1]))))
    keys = _distinct(np.concatenate(pieces))
    while (missing := shape.edges - len(keys)) > 0:
        keys = np.append(keys, np.empty(missing, np.int64))
        for start in range(len(keys) - missing, len(keys), _PIECE):
            count = min(_PIECE, len(keys) - start)
            labels = _zipf(random, shape.labels, 1.0, count)
            keys[start : start + count] = key(skewed(shuffle, 2, count), labels, skewed(shuffle, 3, count))
        keys = _distinct(keys)
    return keys


def rare_rule(shape: Shape) -> list[tuple[int, int]]:
    """For each side of the rule that few vertices have: its label, and the attribute at its end."""
    return [(shape.labels - 1, shape.attributes // 4), (shape.labels - 2, shape.attributes // 4 + 1)]


def _rare_edges(shape: Shape, random: np.random.Generator, owners: np.ndarray, attributes: np.ndarray) -> np.ndarray:
    """The keys of edges by which RARE_RULE_SOURCES vertices hold that rule."""
    sources = random.choice(shape.vertices, RARE_RULE_SOURCES, replace=False)
    pieces = []
    for label, attribute in rare_rule(shape):
        targets = random.choice(owners[attributes == attribute], len(sources))
        pieces.append((sources * shape.labels + label) * shape.vertices + targets)
    return np.concatenate(pieces)


def generate(shape: Shape, folder: Path, seed: int = 0, form: str = "parquet", with_rare_rule: bool = False) -> Path:
    """Write edges and vertices into ``folder``, unless they are there already."""
    if (folder / f"vertices.{form}").exists():
        return folder
    folder.mkdir(parents=True, exist_ok=True)
    random = np.random.default_rng(seed)
    owners, attributes = _attributes(shape, random)
    keys = _edges(shape, random, [owners[attributes == number] for number in range(3)])
    if with_rare_rule:
        keys = np.append(keys, _rare_edges(shape, random, owners, attributes))
    random.shuffle(keys)
    label_names = pa.array([f"l{number}" for number in range(shape.labels)])
    attribute_names = pa.array([f"a{number}" for number in range(shape.attributes)])

    def writer(name: str, schema: pa.Schema):
        if form == "parquet":
            return pq.ParquetWriter(folder / f"{name}.parquet", schema)
        return pyarrow.csv.CSVWriter(
            folder / f"{name}.{form}", schema, write_options=pyarrow.csv.WriteOptions(quoting_style="none")
        )

    ids = pa.array(np.arange(shape.vertices))
    if form == "text.csv":  # ids that are not numbers, which readers must hash
        ids = pc.binary_join_element_wise("v", ids.cast(pa.string()), "")
    schema = pa.schema({"source": ids.type, "label": pa.string(), "target": ids.type})
    with writer("edges", schema) as out:
        for start in range(0, len(keys), _PIECE):
            slots, targets = np.divmod(keys[start : start + _PIECE], shape.vertices)
            out.write_table(
                pa.table(
                    [ids.take(slots // shape.labels), label_names.take(slots % shape.labels), ids.take(targets)],
                    schema=schema,
                )
            )
    vertices = pa.table({"id": ids.take(owners), "attribute": attribute_names.take(attributes)})
    with writer("vertices", vertices.schema) as out:
        out.write_table(vertices)
    return folder


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shape", choices=SHAPES)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--scale", type=float, default=1)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--form", choices=("parquet", "csv", "text.csv"), default="parquet")
    parser.add_argument("--rare-rule", action="store_true", help="also plant a rule that 1,000 vertices hold")
    given = parser.parse_args()
    generate(SHAPES[given.shape].scaled(given.scale), given.folder, given.seed, given.form, given.rare_rule)
