"""Matrix products: level-3 BLAS for large ones, our vector code for small ones."""

from scipy.linalg.cython_blas cimport dgemm, zgemm


cdef extern from "vector.h":
    const VectorCode* vector_code(int index)


code = vector_code(0)
# Real multiply-adds from which BLAS earns back the cost of packing its operands.
blas_threshold = 8e6


def vector_codes():
    """The instruction sets that this processor can run, fastest first."""
    names = []
    while vector_code(len(names)) != NULL:
        names.append(vector_code(len(names)).name.decode())
    return names


def select(str name, double threshold):
    """Switch the vector code and the BLAS threshold; return the former pair."""
    global code, blas_threshold
    former = code.name.decode(), blas_threshold
    code = vector_code(vector_codes().index(name))
    blas_threshold = threshold
    return former


cdef void blas_product(const Product* p, int parts, bint adjoint_a) noexcept nogil:
    # BLAS is column-major, so it computes c^T = b^T a^T.
    cdef char plain = b"N", operation = b"C" if adjoint_a else b"N"
    cdef int _, rows = p.rows, depth = p.depth, columns = p.width // parts
    cdef int lda = (p.a_depth if adjoint_a else p.a_row) // parts
    cdef int ldb = p.b_row // parts, ldc = p.c_row // parts
    cdef double complex alpha = p.accumulate or 1, beta = p.accumulate != 0
    cdef double* b = <double*>p.b
    cdef double* c = p.c
    for _ in range(1 + p.repeats):
        if parts == 1:
            dgemm(
                &plain, &operation, &columns, &rows, &depth, <double*>&alpha, b, &ldb,
                <double*>p.a, &lda, <double*>&beta, c, &ldc,
            )
        else:
            zgemm(
                &plain, &operation, &columns, &rows, &depth, &alpha, <double complex*>b, &ldb,
                <double complex*>p.a, &lda, &beta, <double complex*>c, &ldc,
            )
        b, c = b + p.next, c + p.next
