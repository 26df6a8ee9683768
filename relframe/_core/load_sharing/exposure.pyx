"""Load sharing through the Laplace transform of the group's life; see exposure_kernel.h."""

import numpy as np

from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.stdlib cimport free

from relframe._core.lives.answer cimport RF_DONE, RF_NO_MEMORY, rf_answer, rf_goal
from relframe._core.lives.life cimport Lives, rf_life
from relframe._core.simd.buffers cimport Buffers
from relframe._core.simd.poll cimport Poll, rf_poll
from relframe._core.simd.vector_path cimport active_path

cdef extern from "exposure_kernel.h":
    enum: RF_GAUSS_NODES, RF_CHECK_NODES

    ctypedef struct rf_gauss:
        pass

    ctypedef struct rf_lattice:
        int by_age, states, kinds, failures, units
        const int *source
        const int *target
        const int *kind
        const double *log_count
        const int *first_edge
        const int *first_in
        const int *edge_in
        const int *slot
        const double *working
        double log_ways
        const rf_gauss *rules
        int max_terms
        rf_poll *poll

    ctypedef struct rf_series:
        rf_series *next

    ctypedef struct rf_design:
        const rf_life *lives
        const double *time_factors
        double dead
        rf_series *series

ctypedef int (*Kernel)(
    const rf_lattice *, rf_design *, const rf_goal *, const double *, Py_ssize_t, rf_answer *, double *
) noexcept nogil

cdef extern from *:
    """
    #define select_kernel(path) RF_SELECT(rf_exposure, path)
    """
    Kernel select_kernel(int path)

NODES = RF_GAUSS_NODES, RF_CHECK_NODES


cdef class Walks:
    """Designs with one lattice of states. Each keeps its Fourier series, for times that are asked later."""

    cdef rf_lattice lattice
    cdef rf_design *designs
    cdef Py_ssize_t size
    cdef Buffers buffers
    cdef readonly Lives lives

    def __cinit__(self, lattice, Lives lives, time_factors, dead, rules, *, bint by_age, int max_terms):
        """`time_factors` is (design, state), and `dead` each design's cumulative hazard at t = 0."""
        cdef Buffers kept = Buffers()
        cdef int states = len(lattice.failed)
        cdef const double *factors = <const double *>kept.add(time_factors, float)
        cdef const double *at_zero = <const double *>kept.add(dead, float)
        cdef Py_ssize_t design
        edge_in = np.argsort(lattice.target, kind="stable")
        first_in = np.searchsorted(lattice.target[edge_in], np.arange(states + 2))
        self.lattice = rf_lattice(
            by_age, states, len(lattice.sizes), lattice.failed[states - 1].sum() + 1, lattice.sizes.sum(),
            <const int *>kept.add(lattice.source, np.intc), <const int *>kept.add(lattice.target, np.intc),
            <const int *>kept.add(lattice.kind, np.intc),
            <const double *>kept.add(np.log(lattice.count), float),
            <const int *>kept.add(lattice.first_edge, np.intc), <const int *>kept.add(first_in, np.intc),
            <const int *>kept.add(edge_in, np.intc), <const int *>kept.add(lattice.slot, np.intc),
            <const double *>kept.add(lattice.working, float), lattice.log_ways[states - 1],
            <const rf_gauss *>kept.add(rules, float), max_terms, NULL,
        )
        self.designs = <rf_design *>PyMem_Calloc(lives.size, sizeof(rf_design))
        if self.designs == NULL:
            raise MemoryError
        self.buffers, self.lives, self.size = kept, lives, lives.size
        for design in range(lives.size):
            self.designs[design] = rf_design(
                lives.at(design), factors + design * states, at_zero[design], NULL
            )

    def __dealloc__(self):
        cdef rf_series *series
        cdef Py_ssize_t design
        for design in range(self.size):
            while self.designs[design].series != NULL:
                series = self.designs[design].series
                self.designs[design].series = series.next
                free(series)
        PyMem_Free(self.designs)

    def solve(
        self, rf_goal goal, Py_ssize_t first, Py_ssize_t end, const Py_ssize_t[::1] starts,
        const double[::1] t, double[:, ::1] answers, checkpoint, double[:, ::1] means=None
    ):
        """Fill in the answers (time, 4) and any means (design, 2) of the designs from `first` to `end`.

        A design's times begin at its entry in `starts`, and rise.
        """
        cdef Poll poll = Poll(checkpoint)
        cdef rf_lattice lattice = self.lattice
        cdef Kernel kernel = select_kernel(active_path())
        cdef int outcome = RF_DONE
        cdef bint wants_mean = means is not None
        cdef Py_ssize_t design
        lattice.poll = &poll.state
        with nogil:
            for design in range(first, end):
                outcome = kernel(
                    &lattice, self.designs + design, &goal, &t[starts[design]],
                    starts[design + 1] - starts[design], <rf_answer *>&answers[starts[design], 0],
                    &means[design, 0] if wants_mean else NULL,
                )
                if outcome != RF_DONE:
                    break
        poll.finish()
        if outcome == RF_NO_MEMORY:
            raise MemoryError
