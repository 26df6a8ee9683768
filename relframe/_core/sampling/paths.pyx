"""Sampled histories of a group of units; see paths_kernel.h."""

import numpy as np

from libc.stdint cimport uint32_t

from relframe._core.lives.life cimport Lives, rf_life
from relframe._core.simd.poll cimport Poll, rf_poll
from relframe._core.simd.vector_path cimport active_path


cdef extern from "paths_kernel.h":
    enum: RF_KEYS

    ctypedef struct rf_paths:
        Py_ssize_t units, count
        int rule
        double *left
        double *age
        double *used
        double *carried
        double *clock
        double *log_weight

    ctypedef struct rf_stage:
        const rf_life *lives
        const double *life
        const double *speed
        Py_ssize_t life_columns, speed_columns

    ctypedef struct rf_sums:
        const double *t
        Py_ssize_t times, width, replicates
        int upper
        double shift, negligible
        double *tail
        double *density
        double *whole

cdef extern from * nogil:
    """
    #define draw_on(path, ...) RF_SELECT(rf_draw, path)(__VA_ARGS__)
    #define carry_over_on(path, ...) RF_SELECT(rf_carry_over, path)(__VA_ARGS__)
    #define advance_on(path, ...) RF_SELECT(rf_advance, path)(__VA_ARGS__)
    #define finish_on(path, ...) RF_SELECT(rf_finish, path)(__VA_ARGS__)
    """
    void draw_on(int, const uint32_t *, const uint32_t *, Py_ssize_t, double *)
    void carry_over_on(int, rf_paths *, const rf_stage *, const rf_stage *)
    void advance_on(int, rf_paths *, const rf_stage *, const double *, const double *, double *, double *)
    void finish_on(int, const rf_paths *, const rf_stage *, rf_sums *, Py_ssize_t *, rf_poll *)

KEYS = RF_KEYS
RULES = ("equivalent_time", "calendar_time", "continuous_hazard")
cdef Py_ssize_t WIDEST = 8


def draw(const uint32_t[:, ::1] points, const uint32_t[:, :, ::1] keys):
    """Scramble points (dimension, point) with keys (dimension, replicate, key) into exponential variables."""
    cdef Py_ssize_t dimension, replicate, count = points.shape[1]
    if count % WIDEST or keys.shape[0] != points.shape[0] or keys.shape[2] != RF_KEYS:
        raise ValueError("the points and the keys do not fit together")
    result = np.empty((points.shape[0], keys.shape[1] * count))
    cdef double[:, ::1] out = result
    cdef int path = active_path()
    with nogil:
        for dimension in range(points.shape[0]):
            for replicate in range(keys.shape[1]):
                draw_on(
                    path,
                    &points[dimension, 0],
                    &keys[dimension, replicate, 0],
                    count,
                    &out[dimension, replicate * count],
                )
    return result


cdef class Stage:
    """Each unit's life and speed, as (unit, path) or (unit, 1), at one point of a sweep."""

    cdef rf_stage view
    cdef Py_ssize_t units
    cdef object owners

    def __cinit__(self, Lives lives, Py_ssize_t point, life, speed):
        cdef const double[:, ::1] indices = np.ascontiguousarray(life, dtype=float)
        cdef const double[:, ::1] speeds = np.ascontiguousarray(speed, dtype=float)
        if not 0 <= point < lives.size or indices.shape[0] != speeds.shape[0]:
            raise ValueError("the stage's parts do not fit together")
        self.owners, self.units = (lives, indices, speeds), indices.shape[0]
        self.view = rf_stage(
            lives.at(point), &indices[0, 0], &speeds[0, 0], indices.shape[1], speeds.shape[1]
        )


cdef class Paths:
    """Histories that start from thresholds (unit, path), which they use up."""

    cdef rf_paths view
    cdef Stage stage
    cdef int simd
    cdef object state
    cdef readonly object left, clock, log_weight

    def __cinit__(self, thresholds, rule):
        cdef double[:, ::1] left = thresholds
        cdef Py_ssize_t units = left.shape[0], count = left.shape[1]
        if count % WIDEST:
            raise ValueError(f"the number of paths must be a multiple of {WIDEST}")
        self.state = np.zeros((3 * units + 2, count))
        self.left, self.clock, self.log_weight = thresholds, self.state[3 * units], self.state[3 * units + 1]
        cdef double[:, ::1] rows = self.state
        self.simd = active_path()
        self.view = rf_paths(
            units,
            count,
            RULES.index(rule),
            &left[0, 0],
            &rows[0, 0],
            &rows[units, 0],
            &rows[2 * units, 0],
            &rows[3 * units, 0],
            &rows[3 * units + 1, 0],
        )

    def enter(self, Stage stage not None):
        """Begin a stage, carrying the survivors' ages over from the one before."""
        columns = {stage.view.life_columns, stage.view.speed_columns}
        if stage.units != self.view.units or not columns <= {1, self.view.count}:
            raise ValueError("the stage does not fit the paths")
        if self.stage is not None:
            with nogil:
                carry_over_on(self.simd, &self.view, &stage.view, &self.stage.view)
        self.stage = stage

    def advance(self, const double[:, ::1] tilt, const double[::1] moving, double[:, ::1] exposure=None):
        """Take the moving paths to their next failure, and return the units that failed, or -1."""
        result = np.empty(self.view.count)
        cdef double[::1] failed = result
        cdef double *spent = NULL if exposure is None else &exposure[0, 0]
        with nogil:
            advance_on(self.simd, &self.view, &self.stage.view, &tilt[0, 0], &moving[0], &failed[0], spent)
        return result

    def finish(self, t, Py_ssize_t replicates, bint upper, double shift, double negligible, checkpoint):
        """Return the sums of one tail and of the density, as (2, replicate, time), for rising times."""
        cdef const double[::1] padded = np.concatenate([t, np.full(WIDEST, t[len(t) - 1])])
        result = np.zeros((3, replicates, padded.shape[0]))
        cdef double[:, :, ::1] out = result
        cdef Py_ssize_t[::1] scratch = np.empty(self.view.units, dtype=np.intp)
        cdef Py_ssize_t times = len(t)
        cdef rf_sums sums = rf_sums(
            &padded[0],
            times,
            padded.shape[0],
            replicates,
            upper,
            shift,
            negligible,
            &out[0, 0, 0],
            &out[1, 0, 0],
            &out[2, 0, 0],
        )
        cdef Poll poll = Poll(checkpoint)
        with nogil:
            finish_on(self.simd, &self.view, &self.stage.view, &sums, &scratch[0], &poll.state)
        poll.finish()
        if upper:
            result[0, :, :times] += np.cumsum(result[2, :, times:0:-1], axis=1)[:, ::-1]
        else:
            result[0] += np.cumsum(result[2], axis=1)
        return result[:2, :, :times]
