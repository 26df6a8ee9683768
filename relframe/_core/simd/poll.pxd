cdef extern from "poll.h":
    ctypedef struct rf_poll:
        int (*ask)(void *context) noexcept nogil
        void *context
        double work
        int stopped
        double done


cdef class Poll:
    cdef rf_poll state
    cdef object checkpoint, error

    cdef int finish(self) except -1
