// Shared by all kernels. NVRTC has no <stdint.h>, hence the typedefs.
//
// Batches are ragged, as in gparm/backends/batches.py. `items` (rows + 1) numbers the elements of all rows end to end,
// and `starts` says where each row lies. Offsets and counts are 64 bits wide.
#pragma once

typedef long long i64;
typedef unsigned long long u64;

#define BLOCK 256  // threads in every block
#define WARP 32
#define ALL_LANES 0xffffffffu

__device__ __forceinline__ i64 thread_number() { return (i64)blockIdx.x * BLOCK + threadIdx.x; }
__device__ __forceinline__ i64 thread_count() { return (i64)gridDim.x * BLOCK; }
__device__ __forceinline__ int lane_number() { return threadIdx.x % WARP; }

// The row r with offsets[r] <= item < offsets[r + 1]. Rows may be empty.
__device__ __forceinline__ i64 row_of(const i64* __restrict__ offsets, i64 rows, i64 item) {
    i64 low = 0, high = rows;
    while (high - low > 1) {
        const i64 middle = (low + high) / 2;
        if (offsets[middle] <= item) low = middle;
        else high = middle;
    }
    return low;
}

// Where `key` is among the ascending keys[low] to keys[high - 1], or -1.
template <class Key>
__device__ __forceinline__ i64 find(const Key* __restrict__ keys, i64 low, i64 high, Key key) {
    while (low < high) {
        const i64 middle = (low + high) / 2;
        if (keys[middle] == key) return middle;
        if (keys[middle] < key) low = middle + 1;
        else high = middle;
    }
    return -1;
}

// Results whose number is not known beforehand: found[0] starts as 0 and counts the rows, which follow it in no fixed
// order. It counts on beyond `capacity`, so the caller knows how much room a second launch needs.
// This gives the place for one more row, or null.
__device__ __forceinline__ u64* next_row(u64* found, i64 capacity, int columns) {
    const i64 row = atomicAdd(found, 1ull);
    return row < capacity ? found + 1 + row * columns : nullptr;
}

// The same function as gparm.base.arrays.mix.
__device__ __forceinline__ u64 mix(u64 x) {
    x = (x ^ (x >> 30)) * 0xBF58476D1CE4E5B9ull;
    x = (x ^ (x >> 27)) * 0x94D049BB133111EBull;
    return x ^ (x >> 31);
}

// The sum over the warp, in every lane.
__device__ __forceinline__ u64 warp_sum(u64 value) {
    for (int step = WARP / 2; step > 0; step /= 2) value += __shfl_xor_sync(ALL_LANES, value, step);
    return value;
}

// The lanes of the warp that have the same `value`, which is at `most` so large in all of them.
__device__ __forceinline__ unsigned lanes_with_same(u64 value, u64 most) {
    unsigned same = ALL_LANES;
    for (; most; most >>= 1, value >>= 1) {
        const unsigned odd = __ballot_sync(ALL_LANES, value & 1);
        same &= value & 1 ? odd : ~odd;
    }
    return same;
}

// Adds up `values` over each group of `peers`, into its first lane. Each round doubles the lanes that a sum covers.
template <int count>
__device__ __forceinline__ void sum_over_peers(unsigned peers, u64 (&values)[count]) {
    const int lane = lane_number();
    const unsigned later = peers >> lane >> 1;
    int next = later ? lane + __ffs(later) : -1;  // the first peer that this lane's sums do not cover
    while (__ballot_sync(ALL_LANES, next >= 0)) {
        const int source = next >= 0 ? next : lane;
#pragma unroll
        for (int at = 0; at < count; ++at) {
            const u64 other = __shfl_sync(ALL_LANES, values[at], source);
            if (next >= 0) values[at] += other;
        }
        next = __shfl_sync(ALL_LANES, next, source);
    }
}
