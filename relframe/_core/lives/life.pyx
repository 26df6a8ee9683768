"""Distributions in the form that kernels evaluate; see life.h."""

import numpy as np

from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.math cimport fabs

from relframe._core.simd.vector_path cimport active_path

ctypedef void (*Evaluate)(const rf_life *life, int function, double *values, Py_ssize_t count) noexcept nogil

cdef extern from "life_kernel.h":
    """
    #define select_evaluate(path) RF_SELECT(rf_evaluate, path)
    """
    Evaluate select_evaluate(int path)

ROW = RF_ROW
FUNCTIONS = ("cumulative_hazard", "hazard", "inverse_cumulative_hazard", "exp", "expm1", "log", "log1p")


cdef void *allocate(Py_ssize_t count, size_t size) except NULL:
    cdef void *memory = PyMem_Calloc(max(count, 1), size)
    if memory == NULL:
        raise MemoryError
    return memory


cdef class TableViews:
    """A tabulated distribution's arrays, as one rf_table for each of its points."""

    cdef rf_table *points
    cdef Py_ssize_t size
    cdef object table

    def __cinit__(self, table):
        cdef const double[:, ::1] kinks = table.kinks
        cdef const Py_ssize_t[::1] kink_counts = np.isfinite(table.kinks).sum(axis=1)
        cdef const Py_ssize_t[::1] starts
        cdef const double[::1] edges
        cdef const double[:, ::1] rows
        cdef rf_table *view
        cdef rf_curve *curves[3]
        cdef Py_ssize_t point, which, first
        self.table, self.size = table, kinks.shape[0]
        self.points = <rf_table *>allocate(self.size, sizeof(rf_table))
        for which, curve in enumerate((table.cumulative, table.intensity, table.inverse)):
            starts, edges, rows = curve
            for point in range(self.size):
                view = self.points + point
                view.kinks, view.kink_count = &kinks[point, 0], kink_counts[point]
                curves = [&view.cumulative, &view.intensity, &view.inverse]
                first = starts[point]
                curves[which][0] = rf_curve(&edges[first], &rows[first, 0], starts[point + 1] - first)

    def __dealloc__(self):
        PyMem_Free(self.points)


cdef class Lives:
    """Several lives at each point of a sweep. ``solvers.packing.pack_lives`` makes it."""

    def __cinit__(self, const double[:, :, ::1] numbers, tables):
        cdef TableViews views
        cdef rf_life *life
        cdef const double *given
        cdef Py_ssize_t index, point
        self.count, self.size, self.tables = numbers.shape[0], numbers.shape[2], {}
        self.packed = <rf_life *>allocate(self.count * self.size, sizeof(rf_life))
        for index, table in enumerate(tables):
            if table is not None and table not in self.tables:
                self.tables[table] = TableViews(table)
            views = self.tables.get(table)
            for point in range(self.size):
                life, given = self.packed + point * self.count + index, &numbers[index, 0, point]
                life.location, life.log_factor = given[0], given[self.size]
                life.log_speed, life.shape = given[2 * self.size], given[3 * self.size]
                if views is not None:
                    life.table = views.points + (point if views.size > 1 else 0)

    def __dealloc__(self):
        PyMem_Free(self.packed)

    cdef const rf_life *at(self, Py_ssize_t point) noexcept nogil:
        return self.packed + point * self.count

    def error(self, cumulative_hazard, points=None):
        """Return the relative error that the tables may cause in a system with this H, at these points."""
        worst = 0.0
        for table in self.tables:
            worst = np.maximum(worst, table.error(cumulative_hazard, points))
        return worst

    def evaluate(self, name, Py_ssize_t index, x):
        """Return one of `FUNCTIONS` of one life, for `x` that broadcasts to (values, size)."""
        if not 0 <= index < self.count:
            raise IndexError(index)
        result = np.array(np.broadcast_to(x, (len(x), self.size)).T, dtype=float, order="C")
        cdef double[:, ::1] values = result
        cdef Evaluate evaluate = select_evaluate(active_path())
        cdef int function = FUNCTIONS.index(name)
        cdef Py_ssize_t point
        with nogil:
            for point in range(self.size):
                evaluate(self.at(point) + index, function, &values[point, 0], values.shape[1])
        return result.T


cdef double place_of(const double *row, double value, double z) noexcept nogil:
    """Find where a rising piece takes a value: Newton's method from z, kept inside a bracket."""
    cdef double low = -1, high = 1, found, slope, step
    cdef int j
    for _ in range(60):
        found, slope = row[RF_ROW - 1], 0
        for j in range(RF_ROW - 2, 1, -1):
            slope, found = slope * z + found, found * z + row[j]
        low, high = (z, high) if found <= value else (low, z)
        step = (value - found) / slope
        if not low <= z + step <= high:
            step = (low + high) / 2 - z
        elif fabs(step) < 1e-9:
            return z + step
        z += step
        if high - low < 1e-15:
            break
    return z


def invert_rows(const double[:, ::1] rows, const double[:, ::1] values):
    """Return where each row's polynomial takes each of its values, which are in order."""
    result = np.empty_like(values)
    cdef double[:, ::1] y = result
    cdef Py_ssize_t piece, node
    cdef double z
    with nogil:
        for piece in range(values.shape[0]):
            z = 0
            for node in range(values.shape[1]):
                z = place_of(&rows[piece, 0], values[piece, node], z)
                y[piece, node] = rows[piece, 0] + z / rows[piece, 1]
    return result
