"""The number of rules of a whole run, in closed form.

It is the pairs of different patterns in frequent class pairs, less twice the pairs in which one dominates
the other. Whatever a frequent pattern dominates is frequent too, so those are products of subset counts.
A filter breaks that closure, and then dominance.py does the counting.
"""

import numpy as np

from gparm.base.arrays import PIECE, Array, chunks, pack, sum_by, unpack
from gparm.base.progress import Meter, Report
from gparm.base.threads import Threads
from gparm.mining.rules.mined import Mined
from gparm.search.catalogue.catalogue import Catalogue
from gparm.search.catalogue.tails import levels, plain_tails


def _new_subsets(catalogue: Catalogue, rows: Array) -> Array:
    """How many subsets of each tail's last set, not empty, are in none of its earlier sets.

    By inclusion and exclusion. A term is a signed part of the last set, with a bit per member.
    """
    tails = catalogue.tails
    members = catalogue.sets.members
    own = members[tails.target[rows]]
    member_bits = 1 << np.arange(own.shape[1])
    own_sizes = catalogue.sets.sizes[tails.target[rows]].astype(np.int64)
    row = np.arange(len(rows))  # per term, as are the next two
    part = (1 << own_sizes) - 1
    sign = np.ones(len(rows), np.int64)
    earlier = rows
    while (earlier := np.maximum(tails.parent[earlier], 0)).any():
        theirs = members[tails.target[earlier]]
        is_shared = (own[:, :, None] == theirs[:, None, :]).any(axis=2)
        shared_part = part & (is_shared @ member_bits)[row]
        keys, sign = sum_by(np.append(pack(row, part), pack(row, shared_part)), np.append(sign, -sign))
        row, part = unpack(keys)
    subsets = (1 << np.bitwise_count(part).astype(np.int64)) - 1
    return np.bincount(row, sign * subsets, len(rows)).astype(np.int64)


def _dominated_tails(
    catalogue: Catalogue, min_length: int, bare_targets: bool, threads: Threads, meter: Meter
) -> Array:
    """For each tail: how many tails with a step, and long enough for a rule, it dominates. Itself counts."""
    tails = catalogue.tails
    subsets = np.int64(1) << catalogue.sets.sizes
    plain = plain_tails(catalogue)
    alike, dominated = np.zeros((2, len(tails.label)), np.int64)  # the first counts those of the same length
    alike[0] = 1

    def reached(part: slice) -> None:  # each such subset is a reachability target
        dominated[plain[part]] = _new_subsets(catalogue, plain[part])

    def carry(rows: slice) -> None:
        meter.advance(rows.stop - rows.start)
        # For a reachability tail, the empty subset stands for the simple `-[label]-> {}` that it dominates.
        alike[rows] = alike.take(tails.parent[rows]) * (subsets.take(tails.target[rows]) - (not bare_targets))
        is_long_enough = tails.length[rows] >= min_length
        dominated[rows] += dominated.take(tails.parent[rows]) + alike[rows] * is_long_enough

    threads.map(reached, chunks(len(plain) * (min_length <= 1), 1 << 15))
    for level in levels(catalogue):
        threads.map(carry, chunks(level.stop, PIECE, level.start))
    return dominated


def count_rules(mined: Mined, min_length: int, wildcards: str, required: int, threads: Threads, report: Report) -> int:
    """``required`` is the number of attributes that every source set must hold."""
    catalogue = mined.catalogue
    subsets = np.int64(1) << np.maximum(catalogue.sets.sizes - required, 0)
    meter = Meter(report, "Counting rules", len(catalogue.tails.label) - 1 + len(catalogue) + len(mined.pairs))
    tails = _dominated_tails(catalogue, min_length, wildcards == "all", threads, meter)

    def dominated_by(rows: slice) -> int:
        meter.advance(rows.stop - rows.start)
        filled = subsets.take(catalogue.source[rows]) - (required == 0)
        sources = filled + (required == 0 and wildcards != "none")
        paths = sources @ tails.take(catalogue.tail[rows])
        attribute_sets = filled.sum() if min_length == 0 else 0
        return int(paths + attribute_sets)

    def pairs_in(rows: slice) -> int:
        meter.advance(rows.stop - rows.start)
        a, b, _ = np.asarray(mined.pairs[rows]).T
        directions = 1 + (a != b)
        return int((sizes.take(a) * sizes.take(b)) @ directions)

    first_side = int(np.count_nonzero(catalogue.class_id < 0))  # the shorter patterns come first
    sides = len(catalogue) - first_side
    sizes = np.zeros(len(mined.classes), np.int64)  # patterns in each class
    np.add.at(sizes, catalogue.class_id[first_side:], 1)
    meter.advance(first_side)
    dominated = sum(threads.map(dominated_by, chunks(len(catalogue), PIECE, first_side)))
    pairs = sum(threads.map(pairs_in, chunks(len(mined.pairs), PIECE)))
    meter.show()
    return pairs - sides - 2 * (dominated - sides)
