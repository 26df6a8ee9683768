"""Linear systems of a sparse chain, by elimination or by sweeps. Neither ever subtracts."""

import numpy as np

from libc.stdint cimport int32_t, int64_t

cdef extern from * nogil:
    """
    #define RF_PATH baseline
    #include "simd.h"
    """
    unsigned rf_flush_subnormals()
    void rf_restore_subnormals(unsigned)


cdef class _Rows:
    """The arrays of a CSR matrix."""

    cdef const int32_t[::1] start, index
    cdef const double[::1] value

    def __init__(self, matrix):
        self.start, self.index, self.value = matrix.indptr, matrix.indices, matrix.data


cdef bint _trace_fill(
    _Rows graph, int32_t[::1] parent, int32_t[::1] mark, int64_t[::1] cursor, int32_t *later, int64_t most
) noexcept nogil:
    """Advance a state's cursor for each later state that it is joined to when it is eliminated."""
    cdef Py_ssize_t state, entry, node
    for state in range(parent.shape[0]):
        parent[state], mark[state] = -1, state
        for entry in range(graph.start[state], graph.start[state + 1]):
            node = graph.index[entry]
            while node < state and mark[node] != state:
                mark[node] = state
                if later != NULL:
                    later[cursor[node]] = state
                cursor[node] += 1
                most -= 1
                if parent[node] < 0:
                    parent[node] = state
                node = parent[node]
        if most < 0:
            return False
    return True


def fill_counts(graph, int64_t most):
    """Return how many later states each is joined to at its elimination; None if over `most` in all."""
    cdef _Rows rows = _Rows(graph)
    counts = np.zeros(graph.shape[0], dtype=np.int64)
    cdef int64_t[::1] cursor = counts
    cdef int32_t[::1] parent, mark
    cdef bint fits
    parent, mark = np.empty((2, len(counts)), dtype=np.int32)
    with nogil:
        fits = _trace_fill(rows, parent, mark, cursor, NULL, most)
    return counts if fits else None


cdef class Factors:
    """State elimination (Grassmann, Taksar and Heyman) within blocks that flow only into later blocks.

    When state k goes, `pivot` is its total rate out. For each state `later` that it is joined to, `onward`
    is the chance of going there, and `inward` the rate from there.
    """

    cdef _Rows outgoing, incoming, crossing
    cdef const int64_t[::1] start, block_ends
    cdef int64_t[::1] cursor
    cdef int32_t[::1] later, first, following
    cdef double[::1] onward, inward, pivot, escape
    cdef double[:, ::1] sums
    cdef double work

    def __init__(self, graph, counts, within, crossing, block_ends):
        """Take the symmetric pattern and its `fill_counts`, and the rates within and between the blocks."""
        cdef _Rows rows = _Rows(graph)
        self.outgoing, self.incoming = _Rows(within), _Rows(within.tocsc())
        self.crossing, self.block_ends = _Rows(crossing), block_ends
        start = np.concatenate([[0], np.cumsum(counts)])
        self.start, self.cursor = start, start.copy()
        self.work = len(counts) + (counts * (counts + 1.0)).sum() / 2
        self.later = np.empty(start[len(counts)] + 1, dtype=np.int32)
        self.onward, self.inward = np.empty((2, len(self.later)))
        self.first, self.following = np.empty((2, len(counts)), dtype=np.int32)
        self.pivot, self.sums = np.empty(len(counts)), np.zeros((len(counts), 2))
        with nogil:
            _trace_fill(rows, self.first, self.following, self.cursor, &self.later[0], self.later.shape[0])

    def factorise(self, escape, checkpoint):
        """Eliminate every state, given each one's rate of leaving its block. Report the share done."""
        cdef Py_ssize_t state = 0, work
        cdef double spent = 0
        cdef unsigned mode
        self.escape = escape.copy()
        self.first[:] = -1
        while state < self.pivot.shape[0]:
            with nogil:
                mode, work = rf_flush_subnormals(), 0
                while state < self.pivot.shape[0] and work < 50_000_000:
                    work += self.eliminate(state)
                    state += 1
                rf_restore_subnormals(mode)
            spent += work
            checkpoint(spent / self.work)

    cdef inline void enlist(self, Py_ssize_t state, int64_t at) noexcept nogil:
        """Put an eliminated state on the list of the next one that it bears on."""
        self.cursor[state] = at
        if at < self.start[state + 1]:
            self.following[state] = self.first[self.later[at]]
            self.first[self.later[at]] = state

    cdef Py_ssize_t eliminate(self, Py_ssize_t state) noexcept nogil:
        cdef double *sums = &self.sums[0, 0]
        cdef double *onward = &self.onward[0]
        cdef double *inward = &self.inward[0]
        cdef const int32_t *later = &self.later[0]
        cdef Py_ssize_t entry, at, other, gone = self.first[state], next_gone, work = 1
        cdef double rate, chance, total
        for entry in range(self.outgoing.start[state], self.outgoing.start[state + 1]):
            if self.outgoing.index[entry] > state:
                sums[2 * self.outgoing.index[entry]] += self.outgoing.value[entry]
        for entry in range(self.incoming.start[state], self.incoming.start[state + 1]):
            if self.incoming.index[entry] > state:
                sums[2 * self.incoming.index[entry] + 1] += self.incoming.value[entry]
        while gone >= 0:
            at, next_gone = self.cursor[gone], self.following[gone]
            rate, chance = inward[at], onward[at]
            self.escape[state] += rate * (self.escape[gone] / self.pivot[gone])
            if rate != 0 or chance != 0:
                for entry in range(at + 1, self.start[gone + 1]):
                    other = later[entry]
                    sums[2 * other] += rate * onward[entry]
                    sums[2 * other + 1] += chance * inward[entry]
            work += self.start[gone + 1] - at
            self.enlist(gone, at + 1)
            gone = next_gone
        total = self.escape[state]
        for entry in range(self.start[state], self.start[state + 1]):
            total += sums[2 * later[entry]]
        self.pivot[state] = total
        for entry in range(self.start[state], self.start[state + 1]):
            other = later[entry]
            onward[entry], inward[entry] = sums[2 * other] / total, sums[2 * other + 1]
            sums[2 * other] = sums[2 * other + 1] = 0
        self.enlist(state, self.start[state])
        return work

    def solve(self, double[::1] x):
        """Replace the mass that starts in each state by the time that is spent there."""
        cdef Py_ssize_t block, state, entry, begin = 0
        cdef double total
        cdef unsigned mode
        with nogil:
            mode = rf_flush_subnormals()
            for block in range(self.block_ends.shape[0]):
                for state in range(begin, self.block_ends[block]):
                    total = x[state]
                    for entry in range(self.start[state], self.start[state + 1]):
                        x[self.later[entry]] += total * self.onward[entry]
                for state in range(self.block_ends[block] - 1, begin - 1, -1):
                    total = x[state]
                    for entry in range(self.start[state], self.start[state + 1]):
                        total += x[self.later[entry]] * self.inward[entry]
                    x[state] = total = total / self.pivot[state]
                    for entry in range(self.crossing.start[state], self.crossing.start[state + 1]):
                        x[self.crossing.index[entry]] += total * self.crossing.value[entry]
                begin = self.block_ends[block]
            rf_restore_subnormals(mode)


def sweep(rates, const double[::1] exits, const double[:, ::1] gain, double[:, ::1] values):
    """Move each state's two values in turn towards (gain + the sum of rate × the target's value) / exit rate.

    They go only most of the way, or else the sweeps could cycle.
    """
    cdef _Rows rows = _Rows(rates)
    cdef Py_ssize_t state, entry
    cdef double first, second, share
    cdef unsigned mode
    with nogil:
        mode = rf_flush_subnormals()
        for state in range(exits.shape[0]):
            first, second = gain[state, 0], gain[state, 1]
            for entry in range(rows.start[state], rows.start[state + 1]):
                first += rows.value[entry] * values[rows.index[entry], 0]
                second += rows.value[entry] * values[rows.index[entry], 1]
            share = 0.875 / exits[state]
            values[state, 0] = 0.125 * values[state, 0] + share * first
            values[state, 1] = 0.125 * values[state, 1] + share * second
        rf_restore_subnormals(mode)


def aggregates(rates):
    """Number small sets of states, each of which joins its likeliest successor or one nearly as likely.

    A state has one such link, so no set holds states of two traps that the chain rarely moves between.
    """
    cdef _Rows rows = _Rows(rates)
    numbers = np.full(rates.shape[0], -1, dtype=np.int32)
    cdef int32_t[::1] number = numbers
    cdef Py_ssize_t state, entry, chosen
    cdef int32_t count = 0
    cdef double best, strength
    with nogil:
        for state in range(number.shape[0]):
            if number[state] >= 0:
                continue
            chosen, best = state, 0
            for entry in range(rows.start[state], rows.start[state + 1]):
                # Pairs correct better than large sets do, so a free successor counts double.
                strength = rows.value[entry] * (2 if number[rows.index[entry]] < 0 else 1)
                if strength > best:
                    chosen, best = rows.index[entry], strength
            if number[chosen] < 0:
                number[chosen] = count
                count += 1
            number[state] = number[chosen]
    return numbers
