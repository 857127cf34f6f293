// Small kernels that each replace a chain of array operations.

#define STRETCH 1024  // words of one bitmap that one warp takes

// For every element of some ranges laid end to end: the number of its range, and the element.
extern "C" __global__ void __launch_bounds__(BLOCK) expand(
    const i64* __restrict__ offsets, const i64* __restrict__ starts, i64 rows, i64* owners, i64* elements) {
    const i64 items = offsets[rows];
    for (i64 item = thread_number(); item < items; item += thread_count()) {
        const i64 row = row_of(offsets, rows, item);
        owners[item] = row;
        elements[item] = starts[row] + (item - offsets[row]);
    }
}

extern "C" __global__ void __launch_bounds__(BLOCK) mix_words(const u64* __restrict__ words, i64 count, u64* mixed) {
    for (i64 item = thread_number(); item < count; item += thread_count()) mixed[item] = mix(words[item]);
}

// sums[3r] is the count of bitmap r and the next two are its fingerprint, as ArrayBackend.fingerprint
// defines it. `sums` starts as zeros. Long bitmaps are shared among warps.
extern "C" __global__ void __launch_bounds__(BLOCK) fingerprint(
    const u64* __restrict__ bitmaps, i64 rows, i64 width, u64 first_salt, u64 second_salt, u64* sums) {
    const i64 stretches = (width + STRETCH - 1) / STRETCH;
    for (i64 task = thread_number() / WARP; task < rows * stretches; task += thread_count() / WARP) {
        const i64 row = task / stretches, begin = task % stretches * STRETCH;
        const i64 end = width < begin + STRETCH ? width : begin + STRETCH;
        u64 count = 0, first = 0, second = 0;
        for (i64 column = begin + lane_number(); column < end; column += WARP) {
            const u64 word = bitmaps[row * width + column];
            if (word) {
                count += __popcll(word);
                first += mix(mix(word) + mix(column + first_salt));
                second += mix(mix(word) + mix(column + second_salt));
            }
        }
        count = warp_sum(count);
        first = warp_sum(first);
        second = warp_sum(second);
        if (lane_number() == 0 && count) {
            atomicAdd(&sums[3 * row], count);
            atomicAdd(&sums[3 * row + 1], first);
            atomicAdd(&sums[3 * row + 2], second);
        }
    }
}
