"""Small chains with constant rates: hand arrays to the kernel without copying them."""

cimport cython
from cpython.buffer cimport PyBUF_RECORDS, PyBUF_RECORDS_RO, PyBuffer_Release, PyObject_GetBuffer
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.stdint cimport int32_t, uint8_t
from libc.string cimport strcmp

from relframe._core.simd.poll cimport Poll, rf_poll
from relframe._core.simd.vector_path cimport active_path

cdef extern from "dense_kernel.h" nogil:
    ctypedef struct rf_strided:
        double *data
        Py_ssize_t layer, time, point

    ctypedef struct rf_chain:
        Py_ssize_t points
        int states, transitions, starts
        const int32_t *source
        const int32_t *target
        const rf_strided *rates
        const uint8_t *down
        const int32_t *start_states
        const rf_strided *start_shares
        rf_poll *poll

    enum:
        RF_DENSE_OUTPUTS
        RF_DENSE_NO_MEMORY
        RF_DENSE_OK

cdef extern from * nogil:
    """
    #define solve_on(path, ...) RF_SELECT(rf_dense_solve, path)(__VA_ARGS__)
    #define matrices_on(path, ...) RF_SELECT(rf_dense_matrices, path)(__VA_ARGS__)
    """
    int solve_on(int path, rf_chain *chain, rf_strided t, Py_ssize_t times, const rf_strided *out)
    int matrices_on(int path, rf_chain *chain, rf_strided duration, rf_strided end, rf_strided mean)

# In the kernel's order, each with its number of axes.
OUTPUTS = {
    "reliability": 2,
    "unreliability": 2,
    "pdf": 2,
    "hazard": 2,
    "cumulative_hazard": 2,
    "mttf": 1,
    "availability": 2,
    "unavailability": 2,
    "failure_frequency": 2,
    "mean_unavailability": 2,
    "state_probability": 3,
    "steady_unavailability": 1,
}
cdef dict SLOTS = {name: (slot, axes) for slot, (name, axes) in enumerate(OUTPUTS.items())}
cdef rf_strided NOT_WANTED = rf_strided(NULL, 0, 0, 0)


cdef int describe(
    array, Py_ssize_t layers, Py_ssize_t times, Py_ssize_t points, bint is_output, rf_strided *found
) except -1:
    """Point at an array of doubles with that shape. An input may broadcast to it.

    The caller's own reference keeps the memory alive.
    """
    cdef Py_buffer view
    cdef Py_ssize_t[3] wanted = [layers, times, points]
    cdef Py_ssize_t[3] strides = [0, 0, 0]
    cdef Py_ssize_t length
    cdef int axis, own
    PyObject_GetBuffer(array, &view, PyBUF_RECORDS if is_output else PyBUF_RECORDS_RO)
    try:
        if strcmp(view.format, "d") or view.ndim > 3:
            raise TypeError("the kernel needs aligned arrays of float64")
        for axis in range(3):
            own = axis - 3 + view.ndim
            length = view.shape[own] if own >= 0 else 1
            if length != wanted[axis] and (is_output or length != 1):
                raise ValueError(f"an array has {length} entries on an axis that needs {wanted[axis]}")
            if length > 1:
                strides[axis] = view.strides[own] // <Py_ssize_t>sizeof(double)
        found[0] = rf_strided(<double *>view.buf, strides[0], strides[1], strides[2])
    finally:
        PyBuffer_Release(&view)
    return 0


cdef bint succeeded(int status, Poll poll) except -1:
    poll.finish()
    if status == RF_DENSE_NO_MEMORY:
        raise MemoryError("no memory for the matrices of the chain")
    return status == RF_DENSE_OK


@cython.final
cdef class DenseChain:
    """A chain's transitions and start states. It never changes, so threads may share it.

    Its numbers, given with each call, are the rates and then the start states' probabilities: a sequence
    of floats and arrays (point,), or one array (number, point).
    """

    cdef const int32_t[::1] source, target, start_states
    cdef const uint8_t[::1] down
    cdef rf_chain shape

    def __init__(self, source, target, down, start_states):
        cdef Py_ssize_t i
        self.source, self.target, self.start_states, self.down = source, target, start_states, down
        self.shape.states, self.shape.transitions = self.down.shape[0], self.source.shape[0]
        self.shape.starts = self.start_states.shape[0]
        if self.target.shape[0] != self.shape.transitions:
            raise ValueError("each transition needs a source and a target")
        for i in range(self.shape.transitions):
            self.check_state(self.source[i])
            self.check_state(self.target[i])
        for i in range(self.shape.starts):
            self.check_state(self.start_states[i])
        self.shape.source, self.shape.target = &self.source[0], &self.target[0]
        self.shape.down, self.shape.start_states = &self.down[0], &self.start_states[0]

    cdef int check_state(self, int state) except -1:
        if not 0 <= state < self.shape.states:
            raise ValueError(f"state {state} is not among the chain's {self.shape.states}")
        return 0

    cdef int bind(self, numbers, Py_ssize_t points, rf_chain *chain) except -1:
        """Complete a copy of the shape. The caller frees its rates."""
        cdef Py_ssize_t i, count = self.shape.transitions + self.shape.starts
        cdef rf_strided table
        cdef rf_strided *bound = <rf_strided *>PyMem_Malloc(count * (sizeof(rf_strided) + sizeof(double)))
        chain[0] = self.shape
        chain.points, chain.rates, chain.start_shares = points, bound, bound + self.shape.transitions
        if bound == NULL:
            raise MemoryError()
        cdef double *shared = <double *>(bound + count)
        if not isinstance(numbers, (list, tuple)):
            describe(numbers, 1, count, points, False, &table)
            for i in range(count):
                bound[i] = rf_strided(table.data + i * table.time, 0, 0, table.point)
            return 0
        if len(numbers) != count:
            raise ValueError(f"the chain needs {count} numbers, not {len(numbers)}")
        for i, number in enumerate(numbers):
            if isinstance(number, (float, int)):
                shared[i] = number
                bound[i] = rf_strided(shared + i, 0, 0, 0)
            else:
                describe(number, 1, 1, points, False, bound + i)
        return 0

    def solve(self, numbers, t, Py_ssize_t points, dict outputs, checkpoint):
        """Fill the outputs, named as in OUTPUTS, at the times t (time, 1 or point).

        Returns False, with the outputs unfinished, if a rate is negative or not finite.
        """
        cdef rf_chain chain
        cdef rf_strided[<int>RF_DENSE_OUTPUTS] out
        cdef rf_strided when
        cdef Poll poll = Poll(checkpoint)
        cdef Py_ssize_t times = len(t)
        cdef int slot, axes, layers, status, path = active_path()
        for slot in range(RF_DENSE_OUTPUTS):
            out[slot] = NOT_WANTED
        for name, array in outputs.items():
            slot, axes = SLOTS[name]
            layers = self.shape.states if axes == 3 else 1
            describe(array, layers, times if axes > 1 else 1, points, True, out + slot)
        describe(t, 1, times, points, False, &when)
        chain.rates = NULL
        try:
            self.bind(numbers, points, &chain)
            chain.poll = &poll.state
            with nogil:
                status = solve_on(path, &chain, when, times, out)
        finally:
            PyMem_Free(<void *>chain.rates)
        return succeeded(status, poll)

    def matrices(self, numbers, duration, Py_ssize_t points, end, mean, checkpoint):
        """Fill `end` (from, to, point) with exp(Q · duration), and `mean`, unless None, with its average."""
        cdef rf_chain chain
        cdef rf_strided length, to_end, to_mean = NOT_WANTED
        cdef Poll poll = Poll(checkpoint)
        cdef int status, path = active_path()
        describe(duration, 1, 1, points, False, &length)
        describe(end, self.shape.states, self.shape.states, points, True, &to_end)
        if mean is not None:
            describe(mean, self.shape.states, self.shape.states, points, True, &to_mean)
        chain.rates = NULL
        try:
            self.bind(numbers, points, &chain)
            chain.poll = &poll.state
            with nogil:
                status = matrices_on(path, &chain, length, to_end, to_mean)
        finally:
            PyMem_Free(<void *>chain.rates)
        return succeeded(status, poll)
