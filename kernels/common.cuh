// Shared by all kernels. The loader puts it before each .cu file, so NVRTC needs no include path.
// NVRTC has no <stdint.h>, hence the typedefs. Every offset and count is 64 bits wide.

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
