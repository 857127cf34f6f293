// Pairing sparse sets. The words of one side are filed by place, so only words that lie in the same place ever meet.
// That side is cut into groups whose counters fit in shared memory, and each group has a list for each place.

#include "common.cuh"

#define GROUP 8192  // sets

// counts[row / group * width + place] is how many of those sets have a word there. It starts as zeros.
extern "C" __global__ void __launch_bounds__(BLOCK) count_places(
    const i64* __restrict__ items, const i64* __restrict__ starts, i64 rows, const int* __restrict__ places,
    i64 width, i64 group, int* counts) {
    for (i64 item = thread_number(); item < items[rows]; item += thread_count()) {
        const i64 row = row_of(items, rows, item);
        atomicAdd(&counts[row / group * width + places[starts[row] + (item - items[row])]], 1);
    }
}

// Files each word with its set's number in the group. `offsets` begins as where each list ends, and is counted down
// to where it starts.
extern "C" __global__ void __launch_bounds__(BLOCK) fill_lists(
    const i64* __restrict__ items, const i64* __restrict__ starts, i64 rows, const int* __restrict__ places,
    const u64* __restrict__ words, i64 width, int* offsets, int* owners, u64* listed) {
    for (i64 item = thread_number(); item < items[rows]; item += thread_count()) {
        const i64 row = row_of(items, rows, item), at = starts[row] + (item - items[row]);
        const int entry = atomicAdd(&offsets[row / GROUP * width + places[at]], -1) - 1;
        owners[entry] = row % GROUP;
        listed[entry] = words[at];
    }
}

// As `intersect`, for sets against `columns` filed ones. A block takes one set and one group, and a warp one word.
extern "C" __global__ void __launch_bounds__(BLOCK) intersect_lists(
    const i64* __restrict__ starts, const i64* __restrict__ sizes, i64 rows, const int* __restrict__ places,
    const u64* __restrict__ words, const int* __restrict__ offsets, const int* __restrict__ owners,
    const u64* __restrict__ listed, i64 columns, i64 width, i64 threshold, i64 upper, i64 capacity, u64* found) {
    __shared__ int counters[GROUP];
    // Neighbouring blocks share a group, so its lists stay in the cache.
    for (i64 task = blockIdx.x; task < rows * ((columns + GROUP - 1) / GROUP); task += gridDim.x) {
        const i64 row = task % rows, group = task / rows, first = group * GROUP;
        const int size = columns - first < GROUP ? columns - first : GROUP;
        if ((upper && first + size <= row) || sizes[row] * 64 <= threshold) continue;  // the same for the whole block
        // A thread clears the counters that it alone has read, so the last task needs no barrier after it.
        for (int owner = threadIdx.x; owner < size; owner += BLOCK) counters[owner] = 0;
        __syncthreads();  // the counters are clear
        for (i64 at = starts[row] + threadIdx.x / WARP; at < starts[row] + sizes[row]; at += BLOCK / WARP) {
            const int* list = offsets + group * width + places[at];
            for (i64 entry = list[0] + lane_number(); entry < list[1]; entry += WARP)
                if (const int shared = __popcll(words[at] & listed[entry])) atomicAdd(&counters[owners[entry]], shared);
        }
        __syncthreads();  // the counters are whole
        for (int owner = threadIdx.x; owner < size; owner += BLOCK) {
            if (counters[owner] <= threshold || (upper && first + owner < row)) continue;
            if (u64* pair = next_row(found, capacity, 2)) {
                pair[0] = row << 32 | (first + owner);
                pair[1] = counters[owner];
            }
        }
    }
}
