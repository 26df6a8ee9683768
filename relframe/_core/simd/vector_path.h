/* Ask the processor for its widest vector path. Clang for Windows cannot link __builtin_cpu_supports. */
#pragma once

#include "simd.h"

#ifdef __x86_64__

#include <cpuid.h>

/* The registers that the system saves for each thread: bits of XCR0. */
enum { SAVES_AVX = 0x06, SAVES_AVX512 = 0xe6 };

static inline int has_all(unsigned found, unsigned wanted) { return (found & wanted) == wanted; }

static inline int rf_best_path(void) {
    unsigned a, b, c, d, saved;
    if (!__get_cpuid(1, &a, &b, &c, &d) || !has_all(c, bit_OSXSAVE | bit_AVX | bit_FMA)) return RF_BASELINE;
    __asm__ volatile("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
    if (!has_all(saved, SAVES_AVX) || !__get_cpuid_count(7, 0, &a, &b, &c, &d) || !has_all(b, bit_AVX2))
        return RF_BASELINE;
    int is_wide = has_all(saved, SAVES_AVX512) && has_all(b, bit_AVX512F | bit_AVX512DQ | bit_AVX512VL);
    return is_wide ? RF_AVX512 : RF_AVX2;
}

#else

static inline int rf_best_path(void) { return RF_BASELINE; }

#endif
