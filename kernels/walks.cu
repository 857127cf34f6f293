// The forward pass: from the places of a layer along their edges.

#include "common.cuh"

// For every element of some ranges: the number of its range, and the element.
extern "C" __global__ void __launch_bounds__(BLOCK) expand(
    const i64* __restrict__ items, const i64* __restrict__ starts, i64 rows, i64* owners, i64* elements) {
    for (i64 item = thread_number(); item < items[rows]; item += thread_count()) {
        const i64 row = row_of(items, rows, item);
        owners[item] = row;
        elements[item] = starts[row] + (item - items[row]);
    }
}

// edges[item + 1] is how many edges of its row's label leave a place that has walks. `edges` starts as zeros.
extern "C" __global__ void __launch_bounds__(BLOCK) count_edges(
    const i64* __restrict__ items, const i64* __restrict__ starts, const i64* __restrict__ labels, i64 rows,
    const int* __restrict__ vertices, const int* __restrict__ weights, const i64* __restrict__ slot_offsets,
    const int* __restrict__ slot_labels, const i64* __restrict__ edge_offsets, i64* edges) {
    for (i64 item = thread_number(); item < items[rows]; item += thread_count()) {
        const i64 row = row_of(items, rows, item), at = starts[row] + (item - items[row]);
        if (!weights[at]) continue;
        const i64 slot = find(slot_labels, slot_offsets[vertices[at]], slot_offsets[vertices[at] + 1], (int)labels[row]);
        if (slot >= 0) edges[item + 1] = edge_offsets[slot + 1] - edge_offsets[slot];
    }
}

// For each of those edges, given their running sum: the place that it leaves, its target, and the walks along it.
// A thread takes an edge, so a hub is spread over the grid. This is the only time that a step reads the graph's edges.
extern "C" __global__ void __launch_bounds__(BLOCK) gather_edges(
    const i64* __restrict__ items, const i64* __restrict__ starts, const i64* __restrict__ labels, i64 rows,
    const int* __restrict__ vertices, const int* __restrict__ weights, const i64* __restrict__ slot_offsets,
    const int* __restrict__ slot_labels, const i64* __restrict__ edge_offsets, const i64* __restrict__ edges,
    const int* __restrict__ targets, int* before, int* arrived, int* walks) {
    const i64 places = items[rows];
    for (i64 link = thread_number(); link < edges[places]; link += thread_count()) {
        const i64 item = row_of(edges, places, link), row = row_of(items, rows, item);
        const i64 at = starts[row] + (item - items[row]);
        const i64 slot = find(slot_labels, slot_offsets[vertices[at]], slot_offsets[vertices[at] + 1], (int)labels[row]);
        before[link] = item - items[row];
        arrived[link] = targets[edge_offsets[slot] + (link - edges[item])];
        walks[link] = weights[at];
    }
}

// Turns each link's target into its place in the row of a layer whose rows ascend, or -1. With `summing`, its walks
// are added to that place's sum, and then become 1 if the link has a place and 0 if not.
extern "C" __global__ void __launch_bounds__(BLOCK) place_links(
    const i64* __restrict__ items, const i64* __restrict__ starts, const i64* __restrict__ sizes, i64 rows,
    const int* __restrict__ vertices, int* after, i64 summing, int* walks, u64* sums) {
    for (i64 link = thread_number(); link < items[rows]; link += thread_count()) {
        const i64 row = row_of(items, rows, link);
        const i64 at = find(vertices, starts[row], starts[row] + sizes[row], after[link]);
        after[link] = at < 0 ? -1 : at - starts[row];
        if (!summing) continue;
        if (at >= 0) atomicAdd(&sums[at], (u64)walks[link]);
        walks[link] = at >= 0;
    }
}

// Copies the links that have a place, in their order. kept[link] counts those up to and including this one.
extern "C" __global__ void __launch_bounds__(BLOCK) keep_links(
    const int* __restrict__ before, const int* __restrict__ after, const int* __restrict__ kept, i64 links,
    int* new_before, int* new_after) {
    for (i64 link = thread_number(); link < links; link += thread_count()) {
        if (after[link] < 0) continue;
        new_before[kept[link] - 1] = before[link];
        new_after[kept[link] - 1] = after[link];
    }
}

// An adjacency times a vector. One thread adds up a whole row in its order, so the sum is rounded as on the host.
extern "C" __global__ void __launch_bounds__(BLOCK) sum_rows(
    const int* __restrict__ offsets, const int* __restrict__ columns, i64 rows, const double* __restrict__ values,
    double* sums) {
    for (i64 row = thread_number(); row < rows; row += thread_count()) {
        double sum = 0;
        for (int entry = offsets[row]; entry < offsets[row + 1]; ++entry) sum += values[columns[entry]];
        sums[row] = sum;
    }
}
