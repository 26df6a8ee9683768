/* What differs between operating systems and processors. Kernels use only this and standard C. */
#pragma once

#include <stdint.h>
#include <stdlib.h>

/* Bytes in the widest vector. */
#define RF_ALIGNMENT 64

#ifdef _WIN32

#include <malloc.h>

/* windows.h would take names that the kernels use, such as `far` and `small`. */
__declspec(dllimport) int __stdcall SwitchToThread(void);

static inline void rf_yield(void) { SwitchToThread(); }
static inline void *rf_allocate_vectors(size_t bytes) { return _aligned_malloc(bytes, RF_ALIGNMENT); }
static inline void rf_free_vectors(void *memory) { _aligned_free(memory); }

#else

#include <sched.h>

static inline void rf_yield(void) { sched_yield(); }

static inline void *rf_allocate_vectors(size_t bytes) {
    void *memory;
    return posix_memalign(&memory, RF_ALIGNMENT, bytes) ? NULL : memory;
}

static inline void rf_free_vectors(void *memory) { free(memory); }

#endif

/* Subnormal numbers cost a hundred cycles each on x86. A kernel may flush them to zero on its own
 * thread, and must restore the mode before it returns or calls Python. */
#ifdef __x86_64__

#include <xmmintrin.h>

static inline unsigned rf_flush_subnormals(void) {
    unsigned mode = _mm_getcsr();
    _mm_setcsr(mode | 0x8040);
    return mode;
}

static inline void rf_restore_subnormals(unsigned mode) { _mm_setcsr(mode); }

#else

static inline unsigned rf_flush_subnormals(void) { return 0; }
static inline void rf_restore_subnormals(unsigned mode) { (void)mode; }

#endif
