/* Vector types for kernels that are written once and compiled for every path.
 *
 * setup.py compiles X_kernel.c once per path, with RF_PATH set to the path's name. The kernel defines
 * RF_NAME(f); its header declares it with RF_DECLARE(result, f, (arguments)); and X.pyx calls
 * RF_SELECT(f, path)(...), with the path from vector_path.active_path().
 */
#pragma once

#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* exp(-x) is 0 from here on. It is UNDERFLOW in _numerics/floats.py. */
#define RF_UNDERFLOW 746.

enum { RF_BASELINE, RF_AVX2, RF_AVX512 };

#ifdef __x86_64__
#define RF_DECLARE(result, f, arguments) \
    result f##_baseline arguments;       \
    result f##_avx2 arguments;           \
    result f##_avx512 arguments
#define RF_SELECT(f, path) ((path) == RF_AVX512 ? f##_avx512 : (path) == RF_AVX2 ? f##_avx2 : f##_baseline)
#else
#define RF_DECLARE(result, f, arguments) result f##_baseline arguments
#define RF_SELECT(f, path) f##_baseline
#endif

#ifdef RF_PATH

#define RF_JOIN_(f, path) f##_##path
#define RF_JOIN(f, path) RF_JOIN_(f, path)
#define RF_NAME(f) RF_JOIN(f, RF_PATH)
#define RF_INLINE static inline __attribute__((always_inline))

#include "system.h"

#if defined(__AVX2__)
#include <immintrin.h>
#endif

#if defined(__AVX512F__)
#define LANES 8
#elif defined(__AVX2__)
#define LANES 4
#else
#define LANES 2
#endif

/* Doubles, and the integers that comparing them gives: all bits set for true. */
typedef double vd __attribute__((vector_size(8 * LANES)));
typedef long long vi __attribute__((vector_size(8 * LANES)));
typedef unsigned long long vu __attribute__((vector_size(8 * LANES)));

/* Subtracting zero keeps every value, -0 too, so it compiles to a plain broadcast. */
RF_INLINE vd vset(double x) { return x - (vd){0}; }

RF_INLINE vd vload(const double *from) {
    vd x;
    memcpy(&x, from, sizeof x);
    return x;
}

RF_INLINE void vstore(double *to, vd x) { memcpy(to, &x, sizeof x); }

RF_INLINE vd vselect(vi mask, vd yes, vd no) { return (vd)((mask & (vi)yes) | (~mask & (vi)no)); }

/* vmax and vmin return b where either is NaN. */
#if defined(__AVX512F__)
RF_INLINE vd vmax(vd a, vd b) { return _mm512_max_pd(a, b); }
RF_INLINE vd vmin(vd a, vd b) { return _mm512_min_pd(a, b); }
RF_INLINE vd vsqrt(vd x) { return _mm512_sqrt_pd(x); }
RF_INLINE int vany(vi mask) { return _mm512_movepi64_mask((__m512i)mask) != 0; }
#elif defined(__AVX2__)
RF_INLINE vd vmax(vd a, vd b) { return _mm256_max_pd(a, b); }
RF_INLINE vd vmin(vd a, vd b) { return _mm256_min_pd(a, b); }
RF_INLINE vd vsqrt(vd x) { return _mm256_sqrt_pd(x); }
RF_INLINE int vany(vi mask) { return _mm256_movemask_pd((__m256d)mask) != 0; }
#else
RF_INLINE vd vmax(vd a, vd b) { return vselect((vi)(a > b), a, b); }
RF_INLINE vd vmin(vd a, vd b) { return vselect((vi)(a < b), a, b); }
RF_INLINE vd vsqrt(vd x) { return (vd){__builtin_sqrt(x[0]), __builtin_sqrt(x[1])}; }
RF_INLINE int vany(vi mask) { return (mask[0] | mask[1]) != 0; }
#endif

RF_INLINE vd vabs(vd x) { return (vd)((vi)x & INT64_MAX); }

RF_INLINE double vsum(vd x) {
    double sum = 0;
    for (int lane = 0; lane < LANES; lane++) sum += x[lane];
    return sum;
}

#endif /* RF_PATH */
