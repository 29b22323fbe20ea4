/* The routines of vector.h for vectors of LANES doubles. Included once per VARIANT.
 * `is_complex` and the tile shapes are constants after inlining, so they cost no branch. */

#define Vector NAME(vector)
#define Bits NAME(bits)
typedef double Vector __attribute__((vector_size(8 * LANES), may_alias));
typedef int64_t Bits __attribute__((vector_size(8 * LANES)));
#define AT(pointer) (*(Vector *)(pointer))

/* ZIPn(a, b, 0) interleaves the even groups of n lanes of a and b; ZIPn(a, b, n) the odd ones. */
#if LANES == 8
#define LANE_INDEX ((Bits){0, 1, 2, 3, 4, 5, 6, 7})
#define SWAP_PAIRS(a) SHUFFLE(a, a, 1, 0, 3, 2, 5, 4, 7, 6)
#define ZIP1(a, b, o) SHUFFLE(a, b, o, 8 + o, 2 + o, 10 + o, 4 + o, 12 + o, 6 + o, 14 + o)
#define ZIP2(a, b, o) SHUFFLE(a, b, o, 1 + o, 8 + o, 9 + o, 4 + o, 5 + o, 12 + o, 13 + o)
#define ZIP4(a, b, o) SHUFFLE(a, b, o, 1 + o, 2 + o, 3 + o, 8 + o, 9 + o, 10 + o, 11 + o)
#elif LANES == 4
#define LANE_INDEX ((Bits){0, 1, 2, 3})
#define SWAP_PAIRS(a) SHUFFLE(a, a, 1, 0, 3, 2)
#define ZIP1(a, b, o) SHUFFLE(a, b, o, 4 + o, 2 + o, 6 + o)
#define ZIP2(a, b, o) SHUFFLE(a, b, o, 1 + o, 4 + o, 5 + o)
#else
#define LANE_INDEX ((Bits){0, 1})
#define SWAP_PAIRS(a) SHUFFLE(a, a, 1, 0)
#define ZIP1(a, b, o) SHUFFLE(a, b, o, 2 + o)
#endif

/* The sign bits of the real (part 0) or the imaginary (part 1) lanes. */
#define SIGN_BITS(part) (((LANE_INDEX & 1) == (part)) & INT64_MIN)
#define FLIP(a, bits) ((Vector)((Bits)(a) ^ (bits)))
#define TIMES_I(a) FLIP(SWAP_PAIRS(a), SIGN_BITS(0))

/* A tile of the product that stays in registers over the whole depth. */
INLINE void NAME(tile)(const Product *p, int row, int column, const int rows, const int vectors,
                       const int is_complex) {
    const ptrdiff_t a_row = p->a_row, a_depth = p->a_depth, b_row = p->b_row, c_row = p->c_row;
    const double *a = p->a + row * a_row, *b = p->b + column;
    double *c = p->c + row * c_row + column;
    const Bits signs = SIGN_BITS(0) ^ (p->conjugate ? INT64_MIN : 0);
    Vector sum[TILE_ROWS][3], plain[3], turned[3];
    UNROLLED for (int i = 0; i < rows; i++)
        UNROLLED for (int v = 0; v < vectors; v++) sum[i][v] = (Vector){0};
    for (int left = p->depth; left > 0; left--, a += a_depth, b += b_row) {
        UNROLLED for (int v = 0; v < vectors; v++) {
            plain[v] = AT(b + v * LANES);
            turned[v] = FLIP(SWAP_PAIRS(plain[v]), signs);
        }
        UNROLLED for (int i = 0; i < rows; i++)
            UNROLLED for (int v = 0; v < vectors; v++) {
                sum[i][v] += a[i * a_row] * plain[v];
                if (is_complex) sum[i][v] += a[i * a_row + 1] * turned[v];
            }
    }
    const double sign = p->accumulate;
    if (p->accumulate) {
        UNROLLED for (int i = 0; i < rows; i++)
            UNROLLED for (int v = 0; v < vectors; v++)
                AT(c + i * c_row + v * LANES) += sign * sum[i][v];
    } else {
        UNROLLED for (int i = 0; i < rows; i++)
            UNROLLED for (int v = 0; v < vectors; v++) AT(c + i * c_row + v * LANES) = sum[i][v];
    }
}

INLINE void NAME(panel)(const Product *p, int column, const int vectors, const int is_complex) {
    const int rows = p->rows;
    int row = 0;
    for (; row + TILE_ROWS <= rows; row += TILE_ROWS)
        NAME(tile)(p, row, column, TILE_ROWS, vectors, is_complex);
    if (TILE_ROWS > 4 && rows - row >= 4) {
        NAME(tile)(p, row, column, 4, vectors, is_complex);
        row += 4;
    }
    if (rows - row == 3) NAME(tile)(p, row, column, 3, vectors, is_complex);
    if (rows - row == 2) NAME(tile)(p, row, column, 2, vectors, is_complex);
    if (rows - row == 1) NAME(tile)(p, row, column, 1, vectors, is_complex);
}

INLINE void NAME(product)(const Product *p, const int is_complex) {
    int left = (p->width + LANES - 1) / LANES, column = 0;
    /* Panels one vector wide are limited by loads, so 4 is split as 2 + 2. */
    for (; !is_complex && left >= 3 && left != 4; left -= 3, column += 3 * LANES)
        NAME(panel)(p, column, 3, is_complex);
    for (; left >= 2; left -= 2, column += 2 * LANES) NAME(panel)(p, column, 2, is_complex);
    if (left) NAME(panel)(p, column, 1, is_complex);
}

INLINE void NAME(scale_rows)(double *x, int rows, int width, ptrdiff_t stride,
                             const double *factors, const int is_complex) {
    for (int i = 0; i < rows; i++, x += stride, factors += 1 + is_complex) {
        const double re = factors[0], im = factors[is_complex];
        for (int j = 0; j < width; j += LANES) {
            Vector old = AT(x + j);
            AT(x + j) = is_complex ? re * old + im * TIMES_I(old) : re * old;
        }
    }
}

/* The part of `eliminate` in the vector at offset j. Lanes where `keep` is 0 restart from 0. */
INLINE void NAME(eliminate_vector)(double *x, int rows, ptrdiff_t stride, int j, int pivot,
                                   Vector scaled, Bits keep, const int is_complex) {
    const Vector turned = TIMES_I(scaled);
    _Pragma("GCC unroll 4") for (int i = 0; i < rows; i++, x += stride) {
        Vector updated = (Vector)((Bits)AT(x + j) & keep) - x[pivot] * scaled;
        if (is_complex) updated -= x[pivot + 1] * turned;
        AT(x + j) = updated;
    }
}

/* One Gauss-Jordan step with the reciprocal pivot w = re + i im: x_ij -= x_ic w x_rj, and
 * x_ic = -x_ic w in the pivot column. With `exchange` the pivot row becomes w x_rj, and w at the
 * pivot, so that the inverse builds up in place. */
INLINE void NAME(eliminate)(double *x, int rows, int width, ptrdiff_t stride, int row, int column,
                            double re, double im, int exchange, const int is_complex) {
    const int pivot = column << is_complex, last = pivot & -LANES;
    double *pivot_row = x + row * stride;
    for (int j = 0; j < width; j += LANES) {
        if (j == last) continue; /* the others still need the old pivot column */
        Vector old = AT(pivot_row + j);
        Vector scaled = is_complex ? re * old + im * TIMES_I(old) : re * old;
        NAME(eliminate_vector)(x, rows, stride, j, pivot, scaled, ~(Bits){0}, is_complex);
        if (exchange) AT(pivot_row + j) = scaled;
    }
    const Bits keep = (LANE_INDEX | is_complex) != ((pivot - last) | is_complex);
    const Bits unit = (LANE_INDEX == pivot - last) & (Bits)((Vector){0} + 1.0);
    Vector old = (Vector)(((Bits)AT(pivot_row + last) & keep) | unit);
    Vector scaled = is_complex ? re * old + im * TIMES_I(old) : re * old;
    NAME(eliminate_vector)(x, rows, stride, last, pivot, scaled, keep, is_complex);
    if (exchange) AT(pivot_row + last) = scaled;
}

#define BUTTERFLY(ZIP, lanes)                                 \
    UNROLLED for (int i = 0; i < side; i++) {                 \
        const int partner = i | (lanes >> is_complex);        \
        if (partner == i) continue;                           \
        Vector low = ZIP(tile[i], tile[partner], 0);          \
        tile[partner] = ZIP(tile[i], tile[partner], lanes);   \
        tile[i] = low;                                        \
    }

INLINE void NAME(adjoint)(const double *x, int rows, int columns, ptrdiff_t stride, double *out,
                          ptrdiff_t out_stride, const int is_complex) {
    const int side = LANES >> is_complex;
    for (int row = 0; row < rows; row += side)
        for (int column = 0; column < columns; column += side) {
            Vector tile[LANES];
            UNROLLED for (int i = 0; i < side; i++)
                tile[i] = row + i < rows ? AT(x + (row + i) * stride + (column << is_complex))
                                         : (Vector){0};
            BUTTERFLY(ZIP1, 1)
#if LANES >= 4
            BUTTERFLY(ZIP2, 2)
#endif
#if LANES == 8
            BUTTERFLY(ZIP4, 4)
#endif
            UNROLLED for (int i = 0; i < side; i++)
                if (column + i < columns)
                    AT(out + (column + i) * out_stride + (row << is_complex)) =
                        is_complex ? FLIP(tile[i], SIGN_BITS(1)) : tile[i];
        }
}

static TARGET void NAME(add_products)(ptrdiff_t length, const double *x, const double *y,
                                      double *sum_x, double *sum_y, double *sum_xx,
                                      double *sum_yy, double *sum_xy) {
    for (ptrdiff_t j = 0; j < length; j += LANES) {
        const Vector first = AT(x + j), second = AT(y + j);
        AT(sum_x + j) += first;
        AT(sum_y + j) += second;
        AT(sum_xx + j) += first * first;
        AT(sum_yy + j) += second * second;
        AT(sum_xy + j) += first * second;
    }
}

#define BOTH_KINDS(routine, parameters, ...)                                                 \
    static TARGET void NAME(routine##_real) parameters { NAME(routine)(__VA_ARGS__, 0); }    \
    static TARGET void NAME(routine##_complex) parameters { NAME(routine)(__VA_ARGS__, 1); }

BOTH_KINDS(product, (const Product *p), p)
BOTH_KINDS(scale_rows, (double *x, int m, int n, ptrdiff_t s, const double *f), x, m, n, s, f)
BOTH_KINDS(eliminate,
           (double *x, int m, int n, ptrdiff_t s, int i, int j, double re, double im, int swap),
           x, m, n, s, i, j, re, im, swap)
BOTH_KINDS(adjoint, (const double *x, int m, int n, ptrdiff_t s, double *out, ptrdiff_t t),
           x, m, n, s, out, t)

static const VectorCode NAME(code) = {
    QUOTE(VARIANT),
    {NAME(product_real), NAME(product_complex)},
    {NAME(scale_rows_real), NAME(scale_rows_complex)},
    {NAME(eliminate_real), NAME(eliminate_complex)},
    {NAME(adjoint_real), NAME(adjoint_complex)},
    NAME(add_products),
};

#undef VARIANT
#undef TARGET
#undef LANES
#undef TILE_ROWS
#undef LANE_INDEX
#undef SWAP_PAIRS
#undef ZIP1
#undef ZIP2
#undef ZIP4
