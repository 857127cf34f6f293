// Looking through the labels or attributes (the keys) of the vertices of some extents.
// `bases` is where each extent's row of the layer starts. With `whole`, an extent is all of that row.

#include "common.cuh"

#define SUMS 5     // words of a cell: row * width + key + 1, walks, size, and the two halves of a fingerprint
#define PROBES 64  // cells that are tried before the table counts as full

// The cell of a hash table that has `name`, which it is given if none has. The spare last cell means "full".
__device__ __forceinline__ u64* cell_for(u64* table, i64 cells, bool direct, u64 name) {
    i64 at = direct ? name - 1 : __umul64hi(mix(name), cells);
    for (int probe = 0; probe < PROBES; ++probe) {
        const u64 held = atomicCAS(&table[at * SUMS], 0ull, name);
        if (held == 0 || held == name) return table + at * SUMS;
        at = at + 1 < cells ? at + 1 : 0;
    }
    return table + cells * SUMS;
}

// Adds up each extent's walks by key, in one pass. `table` has `cells` + 1 cells and starts as zeros.
// The lanes of a warp go through the keys of their vertices in step. Those that meet in a cell add to it only once.
// Without the bound's 1, the compiler would spill a register to stay at 32.
extern "C" __global__ void __launch_bounds__(BLOCK, 1) tally(
    const i64* __restrict__ items, const i64* __restrict__ starts, const i64* __restrict__ bases, i64 extents,
    const int* __restrict__ places, i64 whole, const int* __restrict__ vertices,
    const i64* __restrict__ offsets, const int* __restrict__ keys, const int* __restrict__ weights,
    const i64* __restrict__ edge_offsets, i64 by_label, u64 first_salt, u64 second_salt,
    i64 width, i64 cells, u64* table) {
    const int lane = lane_number();
    // The bound is the same for a whole warp, since every lane must reach the shuffles.
    for (i64 first = thread_number() - lane; first < items[extents]; first += thread_count()) {
        const i64 item = first + lane;
        i64 extent = 0, vertex = 0, walks = 0, entry = 0, end = 0;
        if (item < items[extents]) {
            extent = row_of(items, extents, item);
            const i64 within = item - items[extent];
            const i64 at = bases[extent] + (whole ? within : places[starts[extent] + within]);
            vertex = vertices[at];
            walks = weights[at];
            entry = offsets[vertex];
            end = walks ? offsets[vertex + 1] : entry;
        }
        const u64 first_half = by_label ? 0 : mix(vertex + first_salt);
        const u64 second_half = by_label ? 0 : mix(vertex + second_salt);
        for (; __ballot_sync(ALL_LANES, entry < end); ++entry) {
            const bool has_key = entry < end;
            const u64 name = has_key ? extent * width + keys[entry] + 1 : 0;
            const u64 size = has_key && by_label ? edge_offsets[entry + 1] - edge_offsets[entry] : 1;
            const unsigned same = lanes_with_same(name, extents * width);
            const unsigned peers = has_key ? same : 0;
            u64 sums[SUMS - 1] = {(u64)walks, size, first_half, second_half};
            sum_over_peers(peers, sums);
            if (lane != __ffs(peers) - 1) continue;
            u64* cell = cell_for(table, cells, cells >= extents * width, name);
#pragma unroll
            for (int at = 0; at < SUMS - 1; ++at)
                if (sums[at]) atomicAdd(cell + 1 + at, sums[at]);
        }
    }
}

// Appends to `found` (see next_row) the cells with more walks than `threshold`, and the spare one if it was used.
extern "C" __global__ void __launch_bounds__(BLOCK) collect(
    const u64* __restrict__ table, i64 cells, i64 threshold, i64 capacity, u64* found) {
    for (i64 at = thread_number(); at <= cells; at += thread_count()) {
        if ((i64)table[at * SUMS + 1] <= (at < cells ? threshold : 0)) continue;
        if (u64* row = next_row(found, capacity, SUMS))
            for (int column = 0; column < SUMS; ++column) row[column] = table[at * SUMS + column];
    }
}

// Lists the places of each extent that have each of its ascending keys wanted[children[extent]] and on, in no fixed
// order. `cursors` says where each list starts.
extern "C" __global__ void __launch_bounds__(BLOCK) narrow(
    const i64* __restrict__ items, const i64* __restrict__ starts, const i64* __restrict__ bases, i64 extents,
    const int* __restrict__ places, i64 whole, const int* __restrict__ vertices,
    const i64* __restrict__ offsets, const int* __restrict__ keys,
    const i64* __restrict__ children, const i64* __restrict__ wanted, u64* cursors, int* new_places) {
    for (i64 item = thread_number(); item < items[extents]; item += thread_count()) {
        const i64 extent = row_of(items, extents, item), within = item - items[extent];
        const i64 place = whole ? within : places[starts[extent] + within], vertex = vertices[bases[extent] + place];
        for (i64 entry = offsets[vertex]; entry < offsets[vertex + 1]; ++entry) {
            const i64 child = find(wanted, children[extent], children[extent + 1], (i64)keys[entry]);
            if (child >= 0) new_places[atomicAdd(&cursors[child], 1ull)] = place;
        }
    }
}
