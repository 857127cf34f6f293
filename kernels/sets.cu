// Sets of vertices: bitmaps that are held as the `words` that are not zero, and their `places`.
// Where the order of a row matters, a warp takes the row and every lane stays in the loop, to reach the shuffles.

#include "common.cuh"

#define STRETCH 1024  // words of one bitmap that one warp takes

// A lane's part of a set's bits, its fingerprint as gparm/backends/array_sets.py defines it, and its words.
struct Print {
    u64 bits = 0, first = 0, second = 0, words = 0;

    __device__ __forceinline__ void add(u64 word, i64 place, u64 first_salt, u64 second_salt) {
        if (!word) return;
        bits += __popcll(word);
        first += mix(mix(word) + mix(place + first_salt));
        second += mix(mix(word) + mix(place + second_salt));
        words += 1;
    }

    // Adds the whole warp's to four words.
    __device__ __forceinline__ void store(u64* sums) const {
        const u64 counts = warp_sum(bits << 32 | words), one = warp_sum(first), other = warp_sum(second);
        if (lane_number() || !counts) return;
        atomicAdd(sums, counts >> 32);
        atomicAdd(sums + 1, one);
        atomicAdd(sums + 2, other);
        atomicAdd(sums + 3, counts & 0xffffffffull);
    }
};

// Writes the words of a warp that are not zero, with their places, from `at` on. Gives how many there were.
__device__ __forceinline__ int write_filled(u64 word, int place, i64 at, int* places, u64* words) {
    const unsigned filled = __ballot_sync(ALL_LANES, word != 0);
    if (word) {
        at += __popc(filled & ((1u << lane_number()) - 1));
        places[at] = place;
        words[at] = word;
    }
    return __popc(filled);
}

// Four sums for each bitmap, which start as zeros. Long bitmaps are shared among warps.
extern "C" __global__ void __launch_bounds__(BLOCK) fingerprint_bitmaps(
    const u64* __restrict__ bitmaps, i64 rows, i64 width, u64 first_salt, u64 second_salt, u64* sums) {
    const i64 stretches = (width + STRETCH - 1) / STRETCH;
    for (i64 task = thread_number() / WARP; task < rows * stretches; task += thread_count() / WARP) {
        const i64 row = task / stretches, begin = task % stretches * STRETCH;
        const i64 end = width < begin + STRETCH ? width : begin + STRETCH;
        Print print;
        for (i64 place = begin + lane_number(); place < end; place += WARP)
            print.add(bitmaps[row * width + place], place, first_salt, second_salt);
        print.store(sums + 4 * row);
    }
}

// The same for sets.
extern "C" __global__ void __launch_bounds__(BLOCK) fingerprint(
    const i64* __restrict__ starts, const i64* __restrict__ sizes, i64 rows, const int* __restrict__ places,
    const u64* __restrict__ words, u64 first_salt, u64 second_salt, u64* sums) {
    for (i64 row = thread_number() / WARP; row < rows; row += thread_count() / WARP) {
        Print print;
        for (i64 at = starts[row] + lane_number(); at < starts[row] + sizes[row]; at += WARP)
            print.add(words[at], places[at], first_salt, second_salt);
        print.store(sums + 4 * row);
    }
}

// The `chosen` bitmaps as sets between `offsets`, in which their first word has the place `first`.
extern "C" __global__ void __launch_bounds__(BLOCK) compress(
    const i64* __restrict__ chosen, const i64* __restrict__ offsets, i64 rows, const u64* __restrict__ bitmaps,
    i64 width, i64 first, int* places, u64* words) {
    for (i64 row = thread_number() / WARP; row < rows; row += thread_count() / WARP) {
        const u64* bitmap = bitmaps + chosen[row] * width;
        for (i64 at = offsets[row], place = lane_number(); at < offsets[row + 1]; place += WARP)
            at += write_filled(place < width ? bitmap[place] : 0, first + place, at, places, words);
    }
}

// Each set AND the bitmap others[row]. A new row lies at items[row], with room for all the words of the old.
extern "C" __global__ void __launch_bounds__(BLOCK) meet(
    const i64* __restrict__ items, const i64* __restrict__ starts, const i64* __restrict__ others, i64 rows,
    const int* __restrict__ places, const u64* __restrict__ words, const u64* __restrict__ bitmaps, i64 width,
    i64* new_sizes, int* new_places, u64* new_words) {
    for (i64 row = thread_number() / WARP; row < rows; row += thread_count() / WARP) {
        const i64 end = starts[row] + (items[row + 1] - items[row]);
        i64 size = 0;
        for (i64 first = starts[row]; first < end; first += WARP) {
            const i64 at = first + lane_number();
            const int place = at < end ? places[at] : 0;
            const u64 word = at < end ? words[at] & bitmaps[others[row] * width + place] : 0;
            size += write_filled(word, place, items[row] + size, new_places, new_words);
        }
        if (lane_number() == 0) new_sizes[row] = size;
    }
}

// The numbers of each set's bits, ascending, from offsets[row] on.
extern "C" __global__ void __launch_bounds__(BLOCK) members(
    const i64* __restrict__ starts, const i64* __restrict__ sizes, const i64* __restrict__ offsets, i64 rows,
    const int* __restrict__ places, const u64* __restrict__ words, int* found) {
    for (i64 row = thread_number() / WARP; row < rows; row += thread_count() / WARP) {
        i64 done = offsets[row];
        for (i64 first = 0; first < sizes[row]; first += WARP) {
            const i64 at = starts[row] + first + lane_number();
            u64 word = first + lane_number() < sizes[row] ? words[at] : 0;
            int through = __popcll(word);  // the bits of this lane and all before it
            for (int step = 1; step < WARP; step *= 2) {
                const int before = __shfl_up_sync(ALL_LANES, through, step);
                if (lane_number() >= step) through += before;
            }
            for (i64 next = done + through - __popcll(word); word; word &= word - 1)
                found[next++] = places[at] * 64 + (__ffsll(word) - 1);
            done += __shfl_sync(ALL_LANES, through, WARP - 1);
        }
    }
}

// The rows end to end.
extern "C" __global__ void __launch_bounds__(BLOCK) copy_sets(
    const i64* __restrict__ items, const i64* __restrict__ starts, i64 rows, const int* __restrict__ places,
    const u64* __restrict__ words, int* new_places, u64* new_words) {
    for (i64 item = thread_number(); item < items[rows]; item += thread_count()) {
        const i64 row = row_of(items, rows, item), at = starts[row] + (item - items[row]);
        new_places[item] = places[at];
        new_words[item] = words[at];
    }
}

// ORs each set into the bitmap owners[row], each word at its place's column unless that is -1. They start as zeros.
extern "C" __global__ void __launch_bounds__(BLOCK) spread_out(
    const i64* __restrict__ items, const i64* __restrict__ starts, const i64* __restrict__ owners,
    const i64* __restrict__ columns, i64 rows, const int* __restrict__ places, const u64* __restrict__ words,
    i64 width, u64* bitmaps) {
    for (i64 item = thread_number(); item < items[rows]; item += thread_count()) {
        const i64 row = row_of(items, rows, item), at = starts[row] + (item - items[row]);
        if (columns[places[at]] >= 0) atomicOr(&bitmaps[owners[row] * width + columns[places[at]]], words[at]);
    }
}
