// Pairing sparse sets. The words of one side are filed by place, so only words that lie in the same place ever meet.
// That side is cut into groups whose counters fit in shared memory, and each group has a list for each place.

#include "common.cuh"

#define GROUP 8192  // sets

// counts[row / group * width + place] is how many of those sets have a word there. It starts as zeros.
extern "C" __global__ void __launch_bounds__(BLOCK) count_places(
    const i64* __restrict__ items, const i64* __restrict__ starts, i64 rows, const int* __restrict__ places,
    i64 width, i64 group, u64* counts) {
    for (i64 item = thread_number(); item < items[rows]; item += thread_count()) {
        const i64 row = row_of(items, rows, item);
        atomicAdd(&counts[row / group * width + places[starts[row] + (item - items[row])]], 1ull);
    }
}

// Files each word with its set's number in the group. `offsets` begins as where each list ends, and is counted down
// to where it starts.
extern "C" __global__ void __launch_bounds__(BLOCK) fill_lists(
    const i64* __restrict__ items, const i64* __restrict__ starts, i64 rows, const int* __restrict__ places,
    const u64* __restrict__ words, i64 width, u64* offsets, int* owners, u64* listed) {
    for (i64 item = thread_number(); item < items[rows]; item += thread_count()) {
        const i64 row = row_of(items, rows, item), at = starts[row] + (item - items[row]);
        const i64 entry = atomicAdd(&offsets[row / GROUP * width + places[at]], ~0ull) - 1;
        owners[entry] = row % GROUP;
        listed[entry] = words[at];
    }
}

// Appends a pair to `found` (see next_row) if it passes.
__device__ __forceinline__ void report(
    i64 row, i64 column, i64 count, i64 threshold, i64 upper, i64 capacity, u64* found) {
    if (count <= threshold || (upper && column < row)) return;
    if (u64* pair = next_row(found, capacity, 2)) {
        pair[0] = row << 32 | column;
        pair[1] = count;
    }
}

// As `intersect`, for sets against the first `columns` filed ones. A block takes one set and one group, and a warp one
// word. Where that leaves blocks idle, a set's words are dealt out to several `parts`. These add their counters to
// `table`, (rows, columns) of zeros, and leave the reporting to `collect_pairs`.
extern "C" __global__ void __launch_bounds__(BLOCK) intersect_lists(
    const i64* __restrict__ starts, const i64* __restrict__ sizes, i64 rows, const int* __restrict__ places,
    const u64* __restrict__ words, const u64* __restrict__ offsets, const int* __restrict__ owners,
    const u64* __restrict__ listed, i64 columns, i64 width, i64 threshold, i64 upper, i64 parts, int* table,
    i64 capacity, u64* found) {
    __shared__ int counters[GROUP];
    const i64 groups = (columns + GROUP - 1) / GROUP;
    // Neighbouring blocks share a group, so its lists stay in the cache.
    for (i64 task = blockIdx.x; task < parts * rows * groups; task += gridDim.x) {
        const i64 part = task % parts, row = task / parts % rows, group = task / parts / rows, first = group * GROUP;
        const int size = columns - first < GROUP ? columns - first : GROUP;
        if ((upper && first + size <= row) || sizes[row] * 64 <= threshold) continue;  // the same for the whole block
        // A thread clears the counters that it alone has read, so the last task needs no barrier after it.
        for (int owner = threadIdx.x; owner < size; owner += BLOCK) counters[owner] = 0;
        __syncthreads();  // the counters are clear
        const i64 warp = (part * BLOCK + threadIdx.x) / WARP, warps = parts * BLOCK / WARP;
        for (i64 at = starts[row] + warp; at < starts[row] + sizes[row]; at += warps) {
            const u64* list = offsets + group * width + places[at];
            for (u64 entry = list[0] + lane_number(); entry < list[1]; entry += WARP) {
                const int shared = __popcll(words[at] & listed[entry]);
                if (shared && owners[entry] < size) atomicAdd(&counters[owners[entry]], shared);
            }
        }
        __syncthreads();  // the counters are whole
        for (int owner = threadIdx.x; owner < size; owner += BLOCK) {
            const int count = counters[owner];
            if (parts == 1) report(row, first + owner, count, threshold, upper, capacity, found);
            else if (count) atomicAdd(&table[row * columns + first + owner], count);
        }
    }
}

// Reports the cells of that table.
extern "C" __global__ void __launch_bounds__(BLOCK) collect_pairs(
    const int* __restrict__ table, i64 rows, i64 columns, i64 threshold, i64 upper, i64 capacity, u64* found) {
    for (i64 cell = thread_number(); cell < rows * columns; cell += thread_count())
        report(cell / columns, cell % columns, table[cell], threshold, upper, capacity, found);
}
