"""Load sharing by nested integrals; see nested_kernel.h."""

import numpy as np

from relframe._core.lives.life cimport Lives, rf_life
from relframe._core.simd.poll cimport Poll, rf_poll
from relframe._core.simd.vector_path cimport active_path

cdef extern from "nested_kernel.h":
    enum: RF_MAX_FAILURES, RF_PANEL_NODES, RF_NO_MEMORY

    ctypedef struct rf_group:
        int rule, failures, units, families
        const int *lives
        const int *failing
        const int *first_counted
        const double *ways
        const double *copies
        const double *panel_rule
        int wants_reliability, wants_hazard
        double rtol, negligible, work_limit
        rf_poll *poll

    ctypedef struct rf_answer:
        pass

ctypedef int (*Kernel)(
    const rf_group *, const rf_life *, Py_ssize_t, Py_ssize_t, const double *, Py_ssize_t, Py_ssize_t,
    rf_answer *
) noexcept nogil

cdef extern from *:
    """
    #define select_kernel(path) RF_SELECT(rf_nested, path)
    """
    Kernel select_kernel(int path)

MAX_FAILURES, PANEL_NODES = RF_MAX_FAILURES, RF_PANEL_NODES
RULES = ("equivalent_time", "calendar_time", "continuous_hazard")


def integrate(
    families, Lives lives, const double[:, ::1] panel_rule, const double[:, ::1] t, *,
    bint wants_reliability, bint wants_hazard, double rtol, double negligible, double work_limit, checkpoint
):
    """Return rf_answer's four numbers as (4, times, points), for rising times (1 or points, times)."""
    cdef const int[:, :, ::1] indices = families.indices
    cdef const int[:, ::1] failing = families.failing
    cdef const int[::1] first_counted = families.first_counted
    cdef const double[::1] ways = families.ways, copies = families.copies
    cdef Poll poll = Poll(checkpoint)
    cdef rf_group group = rf_group(
        RULES.index(families.rule), indices.shape[1], indices.shape[2], indices.shape[0], &indices[0, 0, 0],
        &failing[0, 0], &first_counted[0], &ways[0], &copies[0], &panel_rule[0, 0], wants_reliability,
        wants_hazard, rtol, negligible, work_limit, &poll.state,
    )
    result = np.empty((lives.size, t.shape[1], 4))
    cdef double[:, :, ::1] answers = result
    cdef Kernel kernel = select_kernel(active_path())
    cdef Py_ssize_t stride = t.shape[1] if t.shape[0] > 1 else 0
    cdef int outcome
    with nogil:
        outcome = kernel(
            &group, lives.at(0), lives.count, lives.size, &t[0, 0], stride, t.shape[1],
            <rf_answer *>&answers[0, 0, 0],
        )
    poll.finish()
    if outcome == RF_NO_MEMORY:
        raise MemoryError
    return result.T
