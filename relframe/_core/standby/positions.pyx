"""Standby through the curves of its running positions; see positions_kernel.h."""

import numpy as np

from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.stdlib cimport free

from relframe._core.lives.answer cimport RF_DONE, RF_NO_MEMORY, rf_answer, rf_goal
from relframe._core.lives.life cimport Lives, rf_life
from relframe._core.simd.buffers cimport Buffers
from relframe._core.simd.poll cimport Poll, rf_poll
from relframe._core.simd.vector_path cimport active_path

cdef extern from "positions_kernel.h":
    enum: RF_FIT_NODES, RF_RULE_NODES

    ctypedef struct rf_rules:
        pass

    ctypedef struct rf_standby:
        int kinds, spares, retry
        const int *counts
        const rf_rules *rules
        rf_poll *poll

    ctypedef struct rf_stage:
        void *pieces
        void *kinks

    ctypedef struct rf_design:
        const rf_life *lives
        const double *starts
        rf_stage *stages

ctypedef int (*Kernel)(
    const rf_standby *, rf_design *, const rf_goal *, const double *, Py_ssize_t, rf_answer *
) noexcept nogil

cdef extern from *:
    """
    #define select_kernel(path) RF_SELECT(rf_positions, path)
    """
    Kernel select_kernel(int path)

FIT_NODES, RULE_NODES = RF_FIT_NODES, RF_RULE_NODES


cdef class Positions:
    """Designs with the same numbers of units. Each keeps its tables, for times that are asked later."""

    cdef rf_standby standby
    cdef rf_design *designs
    cdef rf_stage *stages
    cdef Py_ssize_t stage_count
    cdef Buffers buffers
    cdef readonly Lives lives

    def __cinit__(self, counts, Lives lives, starts, rules, *, bint retry):
        """`counts` has the number of running units of each kind, whose lives come first.

        `starts` is the chance (design, spare) that a switch-over succeeds.
        """
        cdef int kinds = len(counts), spares = (lives.count - kinds) // 2
        cdef Py_ssize_t design, each = kinds * (spares + 1)
        self.buffers, self.lives = Buffers(), lives
        cdef const double *chances = <const double *>self.buffers.add(starts, float)
        self.standby = rf_standby(
            kinds, spares, retry, <const int *>self.buffers.add(counts, np.intc),
            <const rf_rules *>self.buffers.add(rules, float), NULL,
        )
        self.designs = <rf_design *>PyMem_Calloc(lives.size, sizeof(rf_design))
        self.stages = <rf_stage *>PyMem_Calloc(lives.size * each, sizeof(rf_stage))
        if self.designs == NULL or self.stages == NULL:
            raise MemoryError
        self.stage_count = lives.size * each
        for design in range(lives.size):
            self.designs[design].lives = lives.at(design)
            self.designs[design].starts = chances + design * spares
            self.designs[design].stages = self.stages + design * each

    def __dealloc__(self):
        cdef Py_ssize_t stage
        for stage in range(self.stage_count):
            free(self.stages[stage].pieces)
            free(self.stages[stage].kinks)
        PyMem_Free(self.stages)
        PyMem_Free(self.designs)

    def solve(
        self, rf_goal goal, Py_ssize_t first, Py_ssize_t end, const Py_ssize_t[::1] starts,
        const double[::1] t, double[:, ::1] answers, checkpoint
    ):
        """Fill in the answers (time, 4) of the designs from `first` to `end`.

        A design's times begin at its entry in `starts`, and rise.
        """
        cdef Poll poll = Poll(checkpoint)
        cdef rf_standby standby = self.standby
        cdef Kernel kernel = select_kernel(active_path())
        cdef int outcome = RF_DONE
        cdef Py_ssize_t design
        standby.poll = &poll.state
        with nogil:
            for design in range(first, end):
                outcome = kernel(
                    &standby, self.designs + design, &goal, &t[starts[design]],
                    starts[design + 1] - starts[design], <rf_answer *>&answers[starts[design], 0],
                )
                if outcome != RF_DONE:
                    break
        poll.finish()
        if outcome == RF_NO_MEMORY:
            raise MemoryError
