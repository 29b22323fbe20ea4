/* Products with a matrix that has a reflection symmetry. Part of vector_body.h. */

/* `pairs` pairs of rows of c, from the pair `first` on. `folded` has the axes (pair of b, sum or
 * difference, vector). */
INLINE void NAME(fold_tile)(const Fold *f, Vector folded[][2][2], double *c, int first,
                            const int depth, const int pairs, const int vectors) {
    const double *a = f->a + 2 * first;
    Vector sum[4][2][2];
    UNROLLED for (int i = 0; i < 2 * pairs; i++)
        UNROLLED for (int v = 0; v < vectors; v++)
            sum[i / 2][i % 2][v] = a[i] * folded[0][i % 2][v];
    _Pragma("GCC unroll 3") for (int k = 1; k < depth; k++) {
        a += 2 * depth;
        UNROLLED for (int half = 0; half < 2; half++)
            UNROLLED for (int i = 0; i < pairs; i++)
                UNROLLED for (int v = 0; v < vectors; v++)
                    sum[i][half][v] += a[2 * i + half] * folded[k][half][v];
    }
    double *partner = c + f->c_pairs.partner + first * f->c_pairs.partner_step;
    c += first * f->c_pairs.step;
    UNROLLED for (int i = 0; i < pairs; i++) {
        UNROLLED for (int v = 0; v < vectors; v++) {
            AT(c + v * LANES) = sum[i][0][v] + sum[i][1][v];
            AT(partner + v * LANES) = sum[i][0][v] - sum[i][1][v];
        }
        c += f->c_pairs.step, partner += f->c_pairs.partner_step;
    }
}

#define PAIRS_CASE(n) \
    case n: if (n <= most) NAME(fold_tile)(f, folded, c, first, depth, n, vectors); break;

/* All of b is read before c is written, so the two may be the same. */
INLINE void NAME(fold_panel)(const Fold *f, ptrdiff_t offset, const int depth, const int vectors) {
    const int most = vectors == 2 && TILE_ROWS < 8 ? 3 : 4;
    const double *b = f->b + offset, *partner = b + f->b_pairs.partner;
    double *c = f->c + offset;
    Vector folded[MOST_PAIRS][2][2];
    for (int k = 0; k < depth; k++, b += f->b_pairs.step, partner += f->b_pairs.partner_step)
        UNROLLED for (int v = 0; v < vectors; v++) {
            folded[k][0][v] = AT(b + v * LANES) + AT(partner + v * LANES);
            folded[k][1][v] = AT(b + v * LANES) - AT(partner + v * LANES);
        }
    for (int first = 0, pairs; first < depth; first += pairs) {
        pairs = next_height(depth - first, most);
        switch (pairs) { PAIRS_CASE(1) PAIRS_CASE(2) PAIRS_CASE(3) PAIRS_CASE(4) }
    }
}

INLINE void NAME(fold_across)(const Fold *given, const int depth, const int wide) {
    const Fold copy = *given, *f = &copy; /* stores to c cannot alias a local */
    for (int repeat = 0; repeat <= f->repeats; repeat++) {
        int column = 0;
        for (; wide && column + LANES < f->width; column += 2 * LANES)
            NAME(fold_panel)(f, repeat * f->next + column, depth, 2);
        for (; column < f->width; column += LANES)
            NAME(fold_panel)(f, repeat * f->next + column, depth, 1);
    }
}

/* With a small constant depth, a panel of one vector stays in registers. */
static TARGET void NAME(fold)(const Fold *f) {
    switch (f->pairs) {
        case 2: NAME(fold_across)(f, 2, 0); break;
        case 3: NAME(fold_across)(f, 3, 0); break;
        case 4: NAME(fold_across)(f, 4, 0); break;
        default: NAME(fold_across)(f, f->pairs, 1);
    }
}
