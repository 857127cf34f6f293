// The backward pass: OR words along links, then transpose them into bitmaps.
// A bundle is up to 64 candidates of one step, one bit of a word each.

#include "common.cuh"

// Gives each extent its bit in the words of the places that it holds. `words` starts as zeros.
extern "C" __global__ void __launch_bounds__(BLOCK) seed(
    const i64* __restrict__ items, const i64* __restrict__ starts, const i64* __restrict__ word_starts,
    const i64* __restrict__ bits, i64 extents, const int* __restrict__ places, i64 whole, u64* words) {
    for (i64 item = thread_number(); item < items[extents]; item += thread_count()) {
        const i64 extent = row_of(items, extents, item), within = item - items[extent];
        atomicOr(&words[word_starts[extent] + (whole ? within : places[starts[extent] + within])], 1ull << bits[extent]);
    }
}

// pulled[before] |= words[after] for every link of every bundle. `pulled` starts as zeros.
//
// The work is split by link, not by vertex, so a hub with a million edges is spread over the whole grid
// and loads of `before` and `after` are coalesced. Links are sorted by `before`, so the lanes that share a
// destination are neighbours: they combine their words with shuffles and the first makes one atomic.
extern "C" __global__ void __launch_bounds__(BLOCK) pull(
    const i64* __restrict__ item_offsets,  // bundles + 1: the links of all bundles, laid end to end
    const i64* __restrict__ link_starts, const i64* __restrict__ word_offsets,
    const i64* __restrict__ pulled_offsets, i64 bundles,
    const int* __restrict__ before, const int* __restrict__ after,
    const u64* __restrict__ words, u64* pulled) {
    const i64 items = item_offsets[bundles];
    const int lane = lane_number();
    // The bound is the same for a whole warp, since every lane must reach the shuffles.
    for (i64 first = thread_number() - lane; first < items; first += thread_count()) {
        const i64 item = first + lane;
        i64 destination = -1;
        u64 word = 0;
        if (item < items) {
            const i64 bundle = row_of(item_offsets, bundles, item);
            const i64 link = link_starts[bundle] + (item - item_offsets[bundle]);
            destination = pulled_offsets[bundle] + before[link];
            word = words[word_offsets[bundle] + after[link]];
        }
        const i64 previous = __shfl_up_sync(ALL_LANES, destination, 1);
        const bool is_head = lane == 0 || previous != destination;
        const unsigned later_heads = __ballot_sync(ALL_LANES, is_head) >> lane >> 1;
        const int run = later_heads ? __ffs(later_heads) : WARP - lane;  // lanes from here to the run's end
        for (int step = 1; step < WARP; step *= 2) {
            const u64 other = __shfl_down_sync(ALL_LANES, word, step);
            if (step < run) word |= other;
        }
        if (is_head && word) atomicOr(&pulled[destination], word);
    }
}

// Bit b of a place's word becomes the place's bit in bitmap firsts[bundle] + b. `bitmaps` starts as zeros.
// With `renamed`, a vertex's bit is bits[vertex]; without, `bits` is not read.
//
// A warp loads 32 places and transposes them: lane L gathers what they give to bitmaps L and L + 32 of their bundle.
// Neighbouring places mostly fall in one word of a bitmap, which then takes one atomic for all of them.
extern "C" __global__ void __launch_bounds__(BLOCK) to_bitmaps(
    const i64* __restrict__ word_offsets, const i64* __restrict__ layer_starts,
    const i64* __restrict__ firsts, i64 bundles,
    const int* __restrict__ vertices, const int* __restrict__ bits, i64 renamed,
    const u64* __restrict__ words, i64 width, u64* bitmaps) {
    const i64 items = word_offsets[bundles];
    const int lane = lane_number();
    for (i64 first = thread_number() - lane; first < items; first += thread_count()) {
        const i64 item = first + lane;
        const u64 word = item < items ? words[item] : 0;
        i64 position = 0;  // of the place's bit in the first bitmap of its bundle, among the bits of all bitmaps
        if (word) {
            const i64 bundle = row_of(word_offsets, bundles, item);
            const int vertex = vertices[layer_starts[bundle] + (item - word_offsets[bundle])];
            position = firsts[bundle] * width * 64 + (renamed ? bits[vertex] : vertex);
        }
        i64 column = 0;
        u64 low = 0, high = 0;  // for this lane's two bitmaps
        const auto write = [&] {
            if (low) atomicOr(&bitmaps[column + lane * width], low);
            if (high) atomicOr(&bitmaps[column + (lane + WARP) * width], high);
            low = high = 0;
        };
        for (unsigned sources = __ballot_sync(ALL_LANES, word != 0); sources; sources &= sources - 1) {
            const int source = __ffs(sources) - 1;
            const u64 its_word = __shfl_sync(ALL_LANES, word, source);
            const i64 its_position = __shfl_sync(ALL_LANES, position, source);
            if (its_position / 64 != column) write();
            column = its_position / 64;
            low |= (its_word >> lane & 1) << (its_position % 64);
            high |= (its_word >> (lane + WARP) & 1) << (its_position % 64);
        }
        write();
    }
}
