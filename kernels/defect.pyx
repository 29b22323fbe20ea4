"""Factors of a Hermitian matrix with at most one positive and one negative eigenvalue."""

from libc.math cimport atan2, cos, fmax, hypot, sin, sqrt

from .matrix cimport entry, set_entry, squared


cdef void factor_defect(Matrix defect, Matrix spare, Matrix factors) noexcept nogil:
    """defect = p q^H + q p^H, with the smallest p and q, which become the columns of `factors`.

    Overwrites `defect`, and `spare`, which has the shape of `factors`.
    """
    cdef int i
    cdef double first = 0, second = 0
    cdef double complex mixed = 0, u, v, upper, lower
    _split_off(defect, factors, spare, 0)
    _split_off(defect, factors, spare, 1)
    for i in range(defect.rows):
        u, v = entry(factors, i, 0).conjugate(), entry(factors, i, 1).conjugate()
        first += (u * entry(spare, i, 0)).real
        mixed += u * entry(spare, i, 1)
        second += (v * entry(spare, i, 1)).real
    # The eigenvectors of [[first, mixed], [mixed*, second]], times sqrt(|eigenvalue| / 2).
    cdef double size = sqrt(squared(mixed)), split = hypot(first - second, 2 * size)
    cdef double angle = atan2(2 * size, first - second) / 2, c = cos(angle), s = sin(angle)
    cdef double positive = sqrt(fmax(split + first + second, 0)) / 2
    cdef double negative = sqrt(fmax(split - first - second, 0)) / 2
    cdef double complex phase = mixed.conjugate() * (1 / size) if size else 1
    for i in range(defect.rows):
        u, v = entry(factors, i, 0), phase * entry(factors, i, 1)
        upper, lower = positive * (c * u + s * v), negative * (c * v - s * u)
        set_entry(factors, i, 0, upper + lower)
        set_entry(factors, i, 1, upper - lower)


cdef void _split_off(Matrix x, Matrix units, Matrix images, int column) noexcept nogil:
    """With u the conjugate of x's longest row, normalized: store u and x u, and remove x u u^H."""
    cdef int i, j, longest = 0
    cdef double square, largest = 0
    cdef double complex image
    for i in range(x.rows):
        square = 0
        for j in range(x.columns):
            square += squared(entry(x, i, j))
        if square > largest:
            longest, largest = i, square
    cdef double scale = 1 / sqrt(largest) if largest else 0
    for j in range(x.columns):
        set_entry(units, j, column, scale * entry(x, longest, j).conjugate())
    for i in range(x.rows):
        image = 0
        for j in range(x.columns):
            image += entry(x, i, j) * entry(units, j, column)
        set_entry(images, i, column, image)
        for j in range(x.columns):
            set_entry(x, i, j, entry(x, i, j) - image * entry(units, j, column).conjugate())
