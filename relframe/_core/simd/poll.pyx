"""Run a request's checkpoint from inside a kernel; see poll.h."""

from cpython.exc cimport PyErr_CheckSignals


cdef int ask(void *context) noexcept with gil:
    try:
        PyErr_CheckSignals()
        if (<Poll>context).state.done:
            (<Poll>context).checkpoint((<Poll>context).state.done)
        else:
            (<Poll>context).checkpoint()
    except BaseException as error:
        (<Poll>context).error = error
        return 1
    return 0


cdef class Poll:
    """Give a kernel the address of `state`, and call `finish` when it has returned."""

    def __cinit__(self, checkpoint):
        self.checkpoint, self.state = checkpoint, rf_poll(ask, <void *>self, 0, 0, 0)

    cdef int finish(self) except -1:
        """Raise whatever made the kernel stop."""
        if self.state.stopped:
            raise self.error
        return 0
