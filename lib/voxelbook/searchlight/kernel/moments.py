"""What shrinkage LDA needs to know about a class, for each fold, without a refit.

With x an example less some origin, a class's *moments* are these sums over its examples:

    matrix_ij = x_i x_j           first_i = x_i
    third_i = x_i sum_(j != i) x_j^2           fourth = sum_(i != j) x_i^2 x_j^2

They add, so a fold's moments are the class's less those of the held-out examples. `centre` turns
them into the fold's *statistics*, in the same places: the scatter R'R of the residuals R about the
class mean, that mean, and the residuals' own `fourth`, from which the shrinkage is estimated.
"""

import numpy as np

from voxelbook.searchlight.kernel.simd import (
    Buffer,
    any_lane,
    copy,
    fill,
    inlined,
    routine,
    splat,
)
from voxelbook.searchlight.kernel.tiles import (
    add_outer_products,
    diagonal,
    matrix_length,
    off_diagonal_form,
)

BATCH = 8  # examples added at a time; the scratch buffer holds (BATCH + 1) * p items
SMALLEST_REMAINDER = 1e-3  # of a sum of squares, below which a difference is not trusted


@inlined
def moments_length(p: int) -> int:
    """The number of items that the moments of p voxels take."""
    return matrix_length(p) + 2 * p + 1


@inlined
def parts(moments: Buffer, p: int) -> tuple[Buffer, Buffer, Buffer]:
    """The buffers (first, third, fourth); the matrix is `moments` itself."""
    first = moments + matrix_length(p)
    return first, first + p, first + 2 * p


@routine
def accumulate(
    moments: Buffer,
    sign: float,
    data: Buffer,
    rows: np.ndarray,
    origin: Buffer,
    scratch: Buffer,
    p: int,
) -> None:
    """Add (sign 1) or remove (sign -1) some rows of the (n_samples, p) data."""
    first, third, fourth = parts(moments, p)
    before = scratch + BATCH * p
    for start in range(0, len(rows), BATCH):
        n_rows = min(BATCH, len(rows) - start)
        for k in range(n_rows):
            example, x = data + rows[start + k] * p, scratch + k * p
            # The squares of the other voxels are summed from both ends. Taking a voxel's own
            # square from the total would lose them beside a voxel on a much larger scale.
            squares, products = splat(0.0), splat(0.0)
            for i in range(p):
                value = example[i] - origin[i]
                x[i], before[i] = value, squares
                products += value * value * squares
                squares += value * value
            fourth[0] += 2.0 * sign * products
            squares = splat(0.0)
            for i in range(p - 1, -1, -1):
                value = x[i]
                first[i] += sign * value
                third[i] += sign * value * (before[i] + squares)
                squares += value * value
        add_outer_products(moments, sign, scratch, n_rows, p)


@routine
def centre(moments: Buffer, n: int, origin: Buffer, scratch: Buffer, p: int) -> None:
    """Turn the moments of n examples about an origin into their statistics."""
    first, third, fourth = parts(moments, p)
    mean = scratch
    correction, mean_squares, squares = splat(0.0), splat(0.0), splat(0.0)
    for i in range(p):
        m, own = first[i] * (1.0 / n), moments[diagonal(i)]
        correction += 2.0 * (m * m * squares + own * mean_squares) - 4.0 * m * third[i]
        correction -= 6.0 * n * m * m * mean_squares
        mean_squares += m * m
        squares += own
        mean[i], first[i] = m, origin[i] + m
    fourth[0] += correction + 4.0 * off_diagonal_form(moments, mean, p)
    add_outer_products(moments, -float(n), mean, 1, p)


@routine
def fold_statistics(
    out: Buffer,
    total: Buffer,
    data: Buffer,
    rows: np.ndarray,
    start: int,
    stop: int,
    scratch: Buffer,
    p: int,
) -> None:
    """The statistics of a class's rows without rows[start:stop].

    `total` holds the moments of all the rows about the first. Where the held-out rows carry nearly
    all of a voxel's variance, the difference would be rounding error, so the training rows are
    summed afresh about one of their own. That also gives a constant voxel a variance of exactly 0.
    """
    n, origin = len(rows) - (stop - start), data + rows[0] * p
    copy(out, total, moments_length(p))
    accumulate(out, -1.0, data, rows[start:stop], origin, scratch, p)
    centre(out, n, origin, scratch, p)

    cancelled = splat(0.0)
    for i in range(p):
        cancelled += out[diagonal(i)] < SMALLEST_REMAINDER * total[diagonal(i)]
    if any_lane(cancelled):
        origin = data + rows[0 if start > 0 else stop] * p
        fill(out, moments_length(p), 0.0)
        accumulate(out, 1.0, data, rows[:start], origin, scratch, p)
        accumulate(out, 1.0, data, rows[stop:], origin, scratch, p)
        centre(out, n, origin, scratch, p)
