cdef extern from "answer.h":
    enum: RF_DONE, RF_NO_MEMORY

    ctypedef struct rf_answer:
        pass

    ctypedef struct rf_goal:
        double rtol, depth
        int wants_reliability, wants_hazard
