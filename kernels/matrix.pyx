"""Memory for the kernels. Everything is allocated here, before the first sweep."""

import numpy as np

cdef enum:
    ALIGNMENT = 64
    VECTOR = 8


cdef class Arena:
    """Owns zeroed, aligned buffers for as long as a kernel object lives."""

    def __init__(self, bint is_complex):
        self._arrays = []
        self.parts = 2 if is_complex else 1

    cdef void* reserve(self, Py_ssize_t size) except NULL:
        array = np.zeros(size + ALIGNMENT, np.uint8)
        self._arrays.append(array)
        cdef size_t start = array.ctypes.data
        return <void*>(start + ALIGNMENT - start % ALIGNMENT)

    cdef void* keep(self, object values, object dtype) except NULL:
        array = np.array(values, dtype, order="C")
        self._arrays.append(array)
        return <void*><size_t>array.ctypes.data

    cdef Matrix zeros(self, int rows, int columns, int parts=0) except *:
        cdef Matrix x
        x.rows, x.columns, x.parts = rows, columns, parts or self.parts
        x.stride = (columns * x.parts + VECTOR - 1) // VECTOR * VECTOR
        if x.stride % 64 == 0:
            x.stride += VECTOR  # rows a large power of two apart compete for one cache set
        x.data = <double*>self.reserve(rows * x.stride * sizeof(double))
        return x

    cdef Matrix load(self, object values, int parts=0) except *:
        parts = parts or self.parts
        if parts == 1 and np.iscomplexobj(values):
            raise TypeError("a real kernel was given a complex matrix")
        array = np.ascontiguousarray(values, complex if parts == 2 else float)
        cdef Matrix x = self.zeros(array.shape[0], array.shape[1], parts)
        _transfer(x, array, True)
        return x


cdef object to_array(Matrix x):
    array = np.empty((x.rows, x.columns), complex if x.parts == 2 else float)
    _transfer(x, array, False)
    return array


cdef int _transfer(Matrix x, object array, bint inward) except -1:
    cdef double* packed = <double*><size_t>array.ctypes.data
    cdef Py_ssize_t i, width = x.columns * x.parts
    for i in range(x.rows):
        if inward:
            memcpy(x.data + i * x.stride, packed + i * width, width * sizeof(double))
        else:
            memcpy(packed + i * width, x.data + i * x.stride, width * sizeof(double))
    return 0
