"""Markov renewal equations, for many points at once; see equation_kernel.h."""

import numpy as np

from libc.stdint cimport int32_t
from libc.stdlib cimport free, malloc

from relframe._core.simd.buffers cimport Buffers
from relframe._core.simd.poll cimport Poll, rf_poll
from relframe._core.simd.vector_path cimport active_path


cdef extern from "equation_kernel.h":
    enum: RF_UP, RF_DOWN, RF_FLOW, RF_VALUE, RF_INTEGRAL, RF_SLOPE, RF_TERMS, RF_GAUSS

    ctypedef struct rf_panels:
        int is_shared, is_legendre
        const Py_ssize_t *first_panel
        const Py_ssize_t *first_cell
        const double *low
        const double *high
        const double *cells
        const int32_t *entry

    ctypedef struct rf_equation:
        int states, columns, is_stopped, tables, atoms, waits, outputs, kinks
        const rf_panels *table
        const int32_t *atom_entry
        const double *atom_time
        const double *atom_weight
        const int32_t *wait_entry
        const double *wait_weight
        const double *wait_rate
        const double *start
        const double *kink
        const double *cycles
        const int32_t *output_column
        const int32_t *output_kind

    ctypedef struct rf_curves:
        Py_ssize_t times
        const double *t
        double *value
        double *log_scale
        double *error
        double *is_table_short
        double rtol, work

    ctypedef struct rf_rules:
        const double *nodes
        const double *slopes
        const double *to_series
        const double *to_powers
        const double *gauss_nodes
        const double *gauss_weights

cdef extern from * nogil:
    """
    #define space_on(path, ...) RF_SELECT(rf_inversion_space, path)(__VA_ARGS__)
    #define real_transforms_on(path, ...) RF_SELECT(rf_real_transforms, path)(__VA_ARGS__)
    #define invert_on(path, ...) RF_SELECT(rf_invert, path)(__VA_ARGS__)
    #define march_on(path, ...) RF_SELECT(rf_march, path)(__VA_ARGS__)
    """
    void *space_on(int, const rf_equation *, const rf_rules *, rf_poll *)
    void real_transforms_on(int, void *, Py_ssize_t, const double *, int, double *, double *)
    int invert_on(int, void *, Py_ssize_t, rf_curves *, Py_ssize_t)
    int march_on(
        int, const rf_equation *, Py_ssize_t, rf_curves *, const rf_rules *, double, const double *, rf_poll *
    )

UP, DOWN, FLOW = RF_UP, RF_DOWN, RF_FLOW
VALUE, INTEGRAL, SLOPE = RF_VALUE, RF_INTEGRAL, RF_SLOPE
TERMS, GAUSS = RF_TERMS, RF_GAUSS


cdef class CompiledEquation:
    """An `Equation` of relframe._solvers.renewal, with the columns and kinds that are wanted of it."""

    cdef rf_equation equation
    cdef rf_rules rules
    cdef Buffers kept
    cdef Poll poll

    cdef const double *by_point(self, table, Py_ssize_t size) except NULL:
        return <const double *>self.kept.add(np.broadcast_to(table, (len(table), size)).T, float)

    def __cinit__(self, given, outputs, Py_ssize_t size, rules, checkpoint):
        self.poll = Poll(checkpoint)
        cdef rf_equation *e = &self.equation
        cdef rf_panels *tables = <rf_panels *>malloc(sizeof(rf_panels) * (len(given.tables) + 1))
        if tables == NULL:
            raise MemoryError
        self.kept, e.table, e.tables = Buffers(), tables, len(given.tables)
        for table in given.tables:
            tables.is_shared = len(table.first_panel) == 2
            tables.is_legendre = table.is_legendre
            tables.first_panel = <const Py_ssize_t *>self.kept.add(table.first_panel, np.intp)
            tables.first_cell = <const Py_ssize_t *>self.kept.add(table.first_cell, np.intp)
            tables.low = <const double *>self.kept.add(table.low, float)
            tables.high = <const double *>self.kept.add(table.high, float)
            tables.cells = <const double *>self.kept.add(table.cells, float)
            tables.entry = <const int32_t *>self.kept.add(table.entry, np.int32)
            tables += 1
        cdef const double *given_rules[6]
        for number, rule in enumerate(rules):
            given_rules[number] = <const double *>self.kept.add(rule, float)
        self.rules = (<rf_rules *>given_rules)[0]
        e.states, e.columns, e.is_stopped = len(given.start), given.columns, given.is_stopped
        e.atoms, e.waits = len(given.atoms.entry), len(given.waits.entry)
        e.outputs, e.kinks = len(outputs), len(given.kinks)
        e.atom_entry = <const int32_t *>self.kept.add(given.atoms.entry, np.int32)
        e.atom_time = self.by_point(given.atoms.time, size)
        e.atom_weight = self.by_point(given.atoms.weight, size)
        e.wait_entry = <const int32_t *>self.kept.add(given.waits.entry, np.int32)
        e.wait_weight = self.by_point(given.waits.weight, size)
        e.wait_rate = self.by_point(given.waits.rate, size)
        e.start = self.by_point(given.start, size)
        e.kink = self.by_point(given.kinks, size)
        e.cycles = self.by_point(given.cycles, size)
        e.output_column = <const int32_t *>self.kept.add([column for column, _ in outputs], np.int32)
        e.output_kind = <const int32_t *>self.kept.add([kind for _, kind in outputs], np.int32)

    def __dealloc__(self):
        free(<void *>self.equation.table)

    def real_transforms(self, const Py_ssize_t[::1] points, const double[::1] s):
        """Return the transforms and their absolute errors, as (2, point, output, s)."""
        result = np.empty((2, points.shape[0], self.equation.outputs, s.shape[0]))
        cdef double[:, :, :, ::1] out = result
        cdef int path = active_path(), count = s.shape[0]
        cdef Py_ssize_t row
        cdef void *space = space_on(path, &self.equation, &self.rules, &self.poll.state)
        if space == NULL:
            raise MemoryError
        with nogil:
            for row in range(points.shape[0]):
                real_transforms_on(
                    path, space, points[row], &s[0], count, &out[0, row, 0, 0], &out[1, row, 0, 0]
                )
        free(space)
        self.poll.finish()
        return result

    def improve(
        self,
        const Py_ssize_t[::1] points,
        const double[:, ::1] t,
        double[:, :, :, ::1] found,
        double rtol,
        double work,
        Py_ssize_t terms=0,
        double tolerance=0,
        const double[:, ::1] floors=None,
    ):
        """Improve `found` (4, point, output, time): by series of so many terms, or else in time.

        Each point may spend `work`.
        """
        cdef int path = active_path(), status = 0
        cdef Py_ssize_t done = 0, point
        cdef rf_curves curves
        cdef rf_poll *poll = &self.poll.state
        cdef void *space = space_on(path, &self.equation, &self.rules, poll)
        if space == NULL:
            raise MemoryError
        with nogil:
            while done < points.shape[0] and not status and not poll.stopped:
                point = points[done]
                curves.times, curves.t = t.shape[1], &t[point if t.shape[0] > 1 else 0, 0]
                curves.value, curves.log_scale = &found[0, point, 0, 0], &found[1, point, 0, 0]
                curves.error, curves.rtol, curves.work = &found[2, point, 0, 0], rtol, work
                curves.is_table_short = &found[3, point, 0, 0]
                if terms:
                    status = invert_on(path, space, point, &curves, terms)
                else:
                    status = march_on(
                        path, &self.equation, point, &curves, &self.rules, tolerance, &floors[point, 0], poll
                    )
                done += 1
        free(space)
        self.poll.finish()
        if status:
            raise MemoryError
