"""Choose the vector path at run time."""

from libc.stdlib cimport getenv

from relframe._base.errors import ModelError

cdef extern from "vector_path.h":
    int rf_best_path()

PATHS = ("baseline", "avx2", "avx512")[: rf_best_path() + 1]


cpdef int active_path() except -1:
    """Return the index in PATHS of the one that RELFRAME_SIMD names, or else of the widest."""
    cdef const char *setting = getenv("RELFRAME_SIMD")
    if setting == NULL or setting[0] == 0:
        return len(PATHS) - 1
    name = setting.decode("utf-8", "replace").lower()
    if name not in PATHS:
        raise ModelError(f"RELFRAME_SIMD is {name!r}, but this processor runs only: {', '.join(PATHS)}")
    return PATHS.index(name)
