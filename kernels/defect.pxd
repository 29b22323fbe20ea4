from .matrix cimport Matrix


cdef void factor_defect(Matrix defect, Matrix spare, Matrix factors) noexcept nogil
