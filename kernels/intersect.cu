// All-pairs AND-popcount between two arrays of bitmaps, as a tiled matrix product.

#include "common.cuh"

#define TILE 64   // bitmaps a side in one block's tile
#define DEPTH 16  // words of each bitmap in shared memory at a time: one 128-byte line
#define SIDE 16   // threads a side; SIDE * SIDE == BLOCK
#define EACH (TILE / SIDE)  // each thread keeps EACH x EACH counts in registers

// For each tile of bitmaps: spans[2t] is its first word that is not zero and spans[2t + 1] is one past its
// last. They start as (width, 0). One thread takes one word of one tile, so loads are coalesced.
extern "C" __global__ void __launch_bounds__(BLOCK) tile_spans(
    const u64* __restrict__ bitmaps, i64 rows, i64 width, int* spans) {
    const i64 items = (rows + TILE - 1) / TILE * width;
    for (i64 item = thread_number(); item < items; item += thread_count()) {
        const i64 tile = item / width, word = item % width;
        const i64 end = rows < (tile + 1) * TILE ? rows : (tile + 1) * TILE;
        u64 any = 0;
        for (i64 row = tile * TILE; row < end; ++row) any |= bitmaps[row * width + word];
        if (any) {
            atomicMin(&spans[2 * tile], (int)word);
            atomicMax(&spans[2 * tile + 1], (int)word + 1);
        }
    }
}

// DEPTH neighbouring threads read one bitmap's line. The pad of one word keeps the transposed stores
// of those threads in different banks.
__device__ __forceinline__ void load_tile(
    u64 (*tile)[TILE + 1], const u64* __restrict__ bitmaps, i64 first_row, i64 rows, i64 width, i64 word, i64 end) {
    const int k = threadIdx.x % DEPTH;
    for (int r = threadIdx.x / DEPTH; r < TILE; r += BLOCK / DEPTH) {
        const bool inside = first_row + r < rows && word + k < end;
        tile[k][r] = inside ? bitmaps[(first_row + r) * width + word + k] : 0;
    }
}

// Appends (row << 32 | column, count) to `found` (see next_row) for each pair with more than `threshold` bits in
// common; with `upper`, only where row <= column.
extern "C" __global__ void __launch_bounds__(BLOCK) intersect(
    const u64* __restrict__ left, const int* __restrict__ left_spans, i64 rows,
    const u64* __restrict__ right, const int* __restrict__ right_spans, i64 columns,
    i64 width, i64 threshold, i64 upper, i64 capacity, u64* found) {
    __shared__ u64 left_tile[DEPTH][TILE + 1];
    __shared__ u64 right_tile[DEPTH][TILE + 1];
    const int x = threadIdx.x % SIDE, y = threadIdx.x / SIDE, lane = lane_number();
    const i64 across = (columns + TILE - 1) / TILE, tiles = (rows + TILE - 1) / TILE * across;

    for (i64 tile = blockIdx.x; tile < tiles; tile += gridDim.x) {
        const i64 i = tile / across, j = tile % across;
        const i64 begin = max(left_spans[2 * i], right_spans[2 * j]);
        const i64 end = min(left_spans[2 * i + 1], right_spans[2 * j + 1]);
        if ((upper && j < i) || (end - begin) * 64 <= threshold) continue;  // the same for the whole block

        int sums[EACH][EACH] = {};
        for (i64 word = begin / DEPTH * DEPTH; word < end; word += DEPTH) {
            load_tile(left_tile, left, i * TILE, rows, width, word, end);
            load_tile(right_tile, right, j * TILE, columns, width, word, end);
            __syncthreads();  // the tiles are whole
#pragma unroll 4
            for (int k = 0; k < DEPTH; ++k) {
                u64 a[EACH], b[EACH];
#pragma unroll
                for (int e = 0; e < EACH; ++e) {
                    a[e] = left_tile[k][y + e * SIDE];
                    b[e] = right_tile[k][x + e * SIDE];
                }
#pragma unroll
                for (int e = 0; e < EACH * EACH; ++e) sums[e / EACH][e % EACH] += __popcll(a[e / EACH] & b[e % EACH]);
            }
            __syncthreads();  // everyone has read them
        }

        // Rows and columns past the end were loaded as zeros, and the threshold is never negative.
#pragma unroll
        for (int e = 0; e < EACH * EACH; ++e) {
            const i64 row = i * TILE + y + e / EACH * SIDE, column = j * TILE + x + e % EACH * SIDE;
            const int count = sums[e / EACH][e % EACH];
            const bool passes = count > threshold && (!upper || row <= column);
            const unsigned passing = __ballot_sync(ALL_LANES, passes);
            if (!passing) continue;
            u64 first = 0;  // one atomic reserves room for the whole warp
            if (lane == 0) first = atomicAdd(found, (u64)__popc(passing));
            const i64 at = __shfl_sync(ALL_LANES, first, 0) + __popc(passing & ((1u << lane) - 1));
            if (passes && at < capacity) {
                found[1 + 2 * at] = row << 32 | column;
                found[2 + 2 * at] = count;
            }
        }
    }
}
