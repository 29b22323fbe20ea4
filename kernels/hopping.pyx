"""exp(-tau K) as a product of block-diagonal stages: Kronecker, Fourier or dense."""

import numpy as np

from .linalg cimport multiply, multiply_each
from .matrix cimport copy, row_range, to_array


cdef class Propagator:
    """`stages` lists, for each factor, its blocks as (first row, row step, matrix)."""

    def __init__(self, int sites, stages):
        self._arena = Arena(False)
        self._sites = sites
        self._stage_count = len(stages)
        self._blocks = <Block*>self._arena.reserve(sum(map(len, stages)) * sizeof(Block))
        cdef Block* block = self._blocks
        for stage, blocks in enumerate(stages):
            previous = None
            for first, step, matrix in blocks:
                if matrix is previous and _extend(block - 1, first):
                    continue
                if matrix is previous:  # one copy stays in the cache
                    block.matrix = (block - 1).matrix
                else:
                    block.matrix = self._arena.load(matrix, 1 + np.iscomplexobj(matrix))
                block.stage, block.first, block.step, block.count = stage, first, step, 1
                previous = matrix
                block += 1
        self._block_count = block - self._blocks

    def applied(self, state):
        cdef Arena arena = Arena(np.iscomplexobj(state))
        cdef Matrix target = arena.load(state)
        self.apply(arena.load(state), target, arena.load(state))
        return to_array(target)

    cdef void apply(self, Matrix source, Matrix target, Matrix scratch) noexcept nogil:
        """Rows past the lattice sites are the frozen rows of a thermal state, and are copied."""
        cdef int index, stage = 0, frozen = source.rows - self._sites
        cdef Block* block
        if frozen:
            copy(row_range(source, self._sites, frozen), row_range(target, self._sites, frozen))
        if self._stage_count % 2 == 0:  # alternate so that the last stage writes the target
            target, scratch = scratch, target
        for index in range(self._block_count):
            block = &self._blocks[index]
            if block.stage != stage:
                stage = block.stage
                source, target, scratch = target, scratch, target
            _apply_block(block, source, target)


cdef inline void _apply_block(Block* block, Matrix source, Matrix target) noexcept nogil:
    cdef Matrix rows = _rows_of(source, block)
    if block.spacing == 1:  # neighboring rows form one long row
        rows.columns += (block.count - 1) * source.stride // source.parts
        multiply(block.matrix, rows, _rows_of(target, block))
    else:
        multiply_each(
            block.matrix, rows, _rows_of(target, block), block.count, block.spacing * source.stride
        )


cdef bint _extend(Block* block, int first) noexcept:
    """Take in a further use of the block's matrix, if it is evenly spaced."""
    if block.count == 1:
        block.spacing = first - block.first
    if first != block.first + block.count * block.spacing:
        return False
    block.count += 1
    return True


cdef inline Matrix _rows_of(Matrix x, Block* block) noexcept nogil:
    x = row_range(x, block.first, block.matrix.rows)
    x.stride *= block.step
    return x
