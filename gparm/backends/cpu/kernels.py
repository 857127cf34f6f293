"""The compiled loops of the numba back end.

Each takes the rows ``low`` to ``high`` of a batch and holds no lock, so that plain threads can share a
batch. Layouts are those of batches.py: starts, sizes and offsets are int64, vertices, places, weights and
keys int32, words and bitmaps uint64. Nothing here calls NumPy, allocates or raises, so the compiled code
stands alone (machine_code.py). Indices are cast to uint64 to spare the test for negative ones.
"""

import numpy as np
from numba import uint64 as u64

from gparm.backends.cpu.intrinsics import lowest, mix, popcount, prefetch
from gparm.base.arrays import LANES, Array

LANE_0, LANE_1 = LANES
ONE = np.uint64(1)
AHEAD = 16  # items between a prefetch and its use


def find_slots(
    low: int,
    high: int,
    row_of: Array,
    starts: Array,
    sizes: Array,
    vertices: Array,
    weights: Array,
    labels: Array,
    slot_offsets: Array,
    slot_labels: Array,
    edge_offsets: Array,
    found_starts: Array,
    found_sizes: Array,
    places: Array,
    slots: Array,
    edges: Array,
) -> None:
    """Per row: the places with walks and an edge of its label, their slots, and the number of those edges.

    Neighbouring rows that differ only in their label share one pass over their vertices.
    ``row_of`` is scratch, zero before and after: per label, its row plus one.
    """
    while low < high:
        start, size, end = starts[low], sizes[low], low
        while end < high and starts[end] == start and sizes[end] == size and row_of[labels[end]] == 0:
            row_of[labels[end]], found_sizes[end], edges[end] = end + 1, 0, 0
            end += 1
        for place in range(size):
            if place + 2 * AHEAD < size:
                prefetch(slot_offsets, vertices[u64(start + place + 2 * AHEAD)])
                soon = slot_offsets[u64(vertices[u64(start + place + AHEAD)])]
                prefetch(slot_labels, soon)
                prefetch(edge_offsets, soon)
            vertex = u64(vertices[u64(start + place)])
            if weights[u64(start + place)] > 0:
                for slot in range(slot_offsets[vertex], slot_offsets[vertex + ONE]):
                    mapped = row_of[u64(slot_labels[u64(slot)])]
                    if mapped:
                        row = u64(mapped - 1)
                        at = u64(found_starts[row] + found_sizes[row])
                        places[at], slots[at] = place, slot
                        found_sizes[row] += 1
                        edges[row] += edge_offsets[u64(slot + 1)] - edge_offsets[u64(slot)]
        for row_number in range(low, end):
            row_of[labels[row_number]] = 0
        low = end


def follow(
    low: int,
    high: int,
    seen: Array,
    starts: Array,
    weights: Array,
    found_starts: Array,
    found_sizes: Array,
    places: Array,
    slots: Array,
    edge_offsets: Array,
    targets: Array,
    cap: int,
    grow: bool,
    new_starts: Array,
    new_sizes: Array,
    new_vertices: Array,
    new_weights: Array,
    link_starts: Array,
    link_sizes: Array,
    before: Array,
    after: Array,
) -> None:
    """``seen`` is scratch, zero before and after: per vertex, its place in the new row plus one, and its walks."""
    for row in range(low, high):
        base, size, first, end = new_starts[row], new_sizes[row], link_starts[row], link_starts[row]
        for place in range(size):
            seen[u64(2 * new_vertices[u64(base + place)])] = place + 1
        # Gather the edges first, so that the second loop is flat and can look ahead.
        stop = found_starts[row] + found_sizes[row]
        for at in range(found_starts[row], stop):
            if at + 2 * AHEAD < stop:
                prefetch(edge_offsets, slots[u64(at + 2 * AHEAD)])
                prefetch(targets, edge_offsets[u64(slots[u64(at + AHEAD)])])
            slot = slots[u64(at)]
            edge, last = edge_offsets[u64(slot)], edge_offsets[u64(slot + 1)]
            while edge < last:
                before[u64(end)], after[u64(end)] = places[u64(at)], targets[u64(edge)]
                end += 1
                edge += 1
        kept = first
        for link in range(first, end):
            if link + AHEAD < end:
                prefetch(seen, 2 * after[u64(link + AHEAD)])
            place, target = before[u64(link)], after[u64(link)]
            cell = u64(2 * target)
            new = seen[cell]
            if new == 0 and grow:
                new_vertices[u64(base + size)] = target
                size += 1
                new = seen[cell] = size
            walks = (seen[cell + ONE] + weights[u64(starts[row] + place)]) * (new > 0)
            seen[cell + ONE] = walks if walks < cap else cap
            before[u64(kept)], after[u64(kept)] = place, new - 1
            kept += new > 0
        for place in range(size):
            cell = u64(2 * new_vertices[u64(base + place)])
            new_weights[u64(base + place)] = seen[cell + ONE]
            seen[cell], seen[cell + ONE] = 0, 0
        new_sizes[row], link_sizes[row] = size, kept - first


def bound(
    low: int,
    high: int,
    bases: Array,
    starts: Array,
    sizes: Array,
    places: Array,
    whole: bool,
    vertices: Array,
    weights: Array,
    offsets: Array,
    keys: Array,
    edge_offsets: Array,
    by_label: bool,
    threshold: int,
    salt: int,
    sums: Array,
    touched: Array,
    out: Array,
    reached: Array,
) -> None:
    """Rows (row << 32 | key, walks, size, fingerprint, fingerprint) into ``out``, until it may overflow.

    ``sums`` (keys, 4) is scratch, zero before and after. ``reached`` gets the next row and the rows written.
    """
    written = 0
    for row in range(low, high):
        if written + len(touched) > len(out):
            return
        seen, base, start = 0, bases[row], starts[row]
        for i in range(sizes[row]):
            if i + 2 * AHEAD < sizes[row]:
                later, soon = i + 2 * AHEAD, i + AHEAD
                prefetch(offsets, vertices[u64(base + (later if whole else places[u64(start + later)]))])
                entry = offsets[u64(vertices[u64(base + (soon if whole else places[u64(start + soon)]))])]
                prefetch(keys, entry)
                if by_label:
                    prefetch(edge_offsets, entry)
            at = u64(base + (i if whole else places[u64(start + i)]))
            weight, vertex = u64(weights[at]), u64(vertices[at])
            if weight == 0:
                continue
            first, second = mix(vertex + u64(salt) + LANE_0), mix(vertex + u64(salt) + LANE_1)
            for entry in range(offsets[vertex], offsets[vertex + ONE]):
                key = u64(keys[u64(entry)])
                if sums[key, 0] == 0:
                    touched[u64(seen)] = key
                    seen += 1
                sums[key, 0] += weight
                if by_label:
                    sums[key, 1] += u64(edge_offsets[u64(entry + 1)] - edge_offsets[u64(entry)])
                else:
                    sums[key, 1] += ONE
                    sums[key, 2] += first
                    sums[key, 3] += second
        for i in range(seen):
            key = u64(touched[i])
            out[written, 0] = (u64(row) << u64(32)) | key
            passed = sums[key, 0] > u64(threshold)
            for column in range(4):
                out[written, column + 1] = sums[key, column]
                sums[key, column] = 0
            written += passed
        reached[0], reached[1] = row + 1, written


def narrow(
    low: int,
    high: int,
    cursor: Array,
    bases: Array,
    starts: Array,
    sizes: Array,
    places: Array,
    whole: bool,
    vertices: Array,
    offsets: Array,
    keys: Array,
    children: Array,
    wanted: Array,
    new_starts: Array,
    new_places: Array,
) -> None:
    """``cursor`` is scratch, zero before and after: where an attribute's next place goes, plus one."""
    for row in range(low, high):
        for child in range(children[row], children[row + 1]):
            cursor[wanted[child]] = new_starts[child] + 1
        base, start = bases[row], starts[row]
        for i in range(sizes[row]):
            if i + 2 * AHEAD < sizes[row]:
                later, soon = i + 2 * AHEAD, i + AHEAD
                prefetch(offsets, vertices[u64(base + (later if whole else places[u64(start + later)]))])
                prefetch(keys, offsets[u64(vertices[u64(base + (soon if whole else places[u64(start + soon)]))])])
            place = i if whole else places[u64(start + i)]
            vertex = u64(vertices[u64(base + place)])
            for entry in range(offsets[vertex], offsets[vertex + ONE]):
                key = u64(keys[u64(entry)])
                at = cursor[key]
                if at:
                    new_places[u64(at - 1)] = place
                    cursor[key] = at + 1
        for child in range(children[row], children[row + 1]):
            cursor[wanted[child]] = 0


def seed(
    low: int,
    high: int,
    firsts: Array,
    widths: Array,
    starts: Array,
    sizes: Array,
    places: Array,
    whole: bool,
    offsets: Array,
    words: Array,
) -> None:
    """Per bundle, from ``offsets``: a word for each place, with the bits of the extents that hold it."""
    for bundle in range(low, high):
        base = offsets[bundle]
        for at in range(base, offsets[bundle + 1]):
            words[u64(at)] = 0
        for bit in range(widths[bundle]):
            row = firsts[bundle] + bit
            start, mask = starts[row], ONE << u64(bit)
            for i in range(sizes[row]):
                words[u64(base + (i if whole else places[u64(start + i)]))] |= mask


def pull(
    low: int,
    high: int,
    starts: Array,
    sizes: Array,
    before: Array,
    after: Array,
    offsets: Array,
    words: Array,
    new_offsets: Array,
    new_words: Array,
) -> None:
    """Per bundle: into ``new_words`` at each link's ``before``, the OR of ``words`` at its ``after``."""
    for bundle in range(low, high):
        base, new_base = offsets[bundle], new_offsets[bundle]
        for at in range(new_base, new_offsets[bundle + 1]):
            new_words[u64(at)] = 0
        # The running OR stays in a register; a load from the place just stored to would stall.
        word, last = u64(0), -1
        end = starts[bundle] + sizes[bundle]
        for link in range(starts[bundle], end):
            if link + 2 * AHEAD < end:
                prefetch(words, base + after[u64(link + 2 * AHEAD)])
            place = before[u64(link)]
            word = (word & (u64(0) - u64(place == last))) | words[u64(base + after[u64(link)])]
            new_words[u64(new_base + place)] = word
            last = place


def spread(
    words: Array,
    before: Array,
    after: Array,
    hops: int,
    first_link: Array,
    next_link: Array,
    queue: Array,
    fresh: Array,
) -> None:
    """A BFS against the links for all 64 bits of one bundle at once, in place.

    Scratch: ``first_link`` (places) and ``next_link`` (links) chain the links into a place; ``queue`` and
    ``fresh`` (2, places) hold the places and the bits that this hop and the next start from.
    """
    waiting = 0
    for place in range(len(words)):
        first_link[place] = -1
        fresh[0, place], fresh[1, place] = words[place], 0
        if words[place]:
            queue[0, waiting] = place
            waiting += 1
    for link in range(len(after)):
        next_link[link] = first_link[after[link]]
        first_link[after[link]] = link
    hop = 0
    while waiting and hop < hops:
        now, later, added = hop & 1, 1 - (hop & 1), 0
        for i in range(waiting):
            place = queue[now, i]
            bits, link = fresh[now, place], first_link[place]
            fresh[now, place] = 0
            while link >= 0:
                other = before[link]
                new = bits & ~words[other]
                if new:
                    if fresh[later, other] == 0:
                        queue[later, added] = other
                        added += 1
                    fresh[later, other] |= new
                    words[other] |= new
                link = next_link[link]
        waiting = added
        hop += 1


def to_bitmaps(
    low: int,
    high: int,
    starts: Array,
    sizes: Array,
    vertices: Array,
    bits: Array,
    renamed: bool,
    offsets: Array,
    words: Array,
    firsts: Array,
    widths: Array,
    block: Array,
    bitmaps: Array,
) -> None:
    """Transpose words into bitmaps, 64 × 64 bits at a time where a block is dense. ``block`` is scratch."""
    for bundle in range(low, high):
        first, width, start, base, size = (
            firsts[bundle],
            widths[bundle],
            starts[bundle],
            offsets[bundle],
            sizes[bundle],
        )
        for row in range(first, first + width):
            for column in range(bitmaps.shape[1]):
                bitmaps[u64(row), u64(column)] = 0
        current, present, ones = -1, u64(0), 0
        for i in range(size + 1):
            column, bit, word = -2, 0, u64(0)
            if i < size:
                word = words[u64(base + i)]
                if word == 0:
                    continue
                vertex = vertices[u64(start + i)]
                bit = bits[u64(vertex)] if renamed else vertex
                column = bit >> 6
            if column != current:
                if ones > 160:
                    absent = ~present
                    while absent:
                        block[u64(lowest(absent))] = 0
                        absent &= absent - ONE
                    step, mask = u64(32), u64(0xFFFFFFFF)
                    while step:
                        k = u64(0)
                        while k < u64(64):
                            swap = ((block[k] >> step) ^ block[k + step]) & mask
                            block[k] ^= swap << step
                            block[k + step] ^= swap
                            k = (k + step + ONE) & ~step
                        step >>= ONE
                        mask ^= mask << step
                    for row in range(width):
                        bitmaps[u64(first + row), u64(current)] |= block[u64(row)]
                else:
                    while present:
                        place = u64(lowest(present))
                        left = block[place]
                        while left:
                            bitmaps[u64(first + lowest(left)), u64(current)] |= ONE << place
                            left &= left - ONE
                        present &= present - ONE
                current, present, ones = column, u64(0), 0
            block[u64(bit & 63)] = word
            present |= ONE << u64(bit & 63)
            ones += popcount(word)
