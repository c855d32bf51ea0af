"""Compiled solvers for many small support vector machines that share one Gram matrix."""

import math

import numpy as np
from numba import njit

N_CALIBRATION_FOLDS = 5
TOLERANCE = 1e-8
MAX_STEPS = 1_000_000

_compiled = njit(cache=True, nogil=True, error_model="numpy")


@_compiled
def _factorise(gram: np.ndarray, free: np.ndarray, m: int, factor: np.ndarray) -> None:
    """Put the upper Cholesky factor of the m free examples' Gram matrix in `factor`.

    A constant is added to every entry, which changes nothing along moves that sum to zero, and a
    trace of ridge to the diagonal, since there may be more free examples than features.
    """
    scale = 1e-12
    for a in range(m):
        scale += gram[free[a], free[a]] / m
    for a in range(m):
        for b in range(m):
            factor[a, b] = gram[free[a], free[b]] + scale / m
        factor[a, a] += 1e-10 * scale
    for a in range(m):
        root = math.sqrt(max(factor[a, a], 1e-12 * scale))
        for b in range(a, m):
            factor[a, b] /= root
        factor[a, a] = root
        for c in range(a + 1, m):
            for b in range(np.uint64(c), np.uint64(m)):  # unsigned indices let the loop vectorise
                factor[c, b] -= factor[a, c] * factor[a, b]


@_compiled
def _remove_column(factor: np.ndarray, m: int, column: int) -> None:
    """Take one example out of an m x m upper Cholesky factor, by Givens rotations."""
    for a in range(m):
        for b in range(max(column, a - 1), m - 1):
            factor[a, b] = factor[a, b + 1]
    for a in range(column, m - 1):
        length = math.sqrt(factor[a, a] ** 2 + factor[a + 1, a] ** 2)
        cos, sin = factor[a, a] / length, factor[a + 1, a] / length
        for b in range(a, m - 1):
            upper, lower = factor[a, b], factor[a + 1, b]
            factor[a, b], factor[a + 1, b] = cos * upper + sin * lower, cos * lower - sin * upper


@_compiled
def _newton_move(factor: np.ndarray, m: int, slope: np.ndarray, move: np.ndarray) -> None:
    """Put in `move[0]` the Newton move that sums to zero; `move[1]` is scratch."""
    for a in range(m):
        move[0, a], move[1, a] = slope[a], 1.0
    for a in range(m):
        inverse = 1 / factor[a, a]
        u, v = move[0, a] * inverse, move[1, a] * inverse
        move[0, a], move[1, a] = u, v
        for b in range(np.uint64(a + 1), np.uint64(m)):
            move[0, b] -= factor[a, b] * u
            move[1, b] -= factor[a, b] * v
    cross, norm = 0.0, 0.0
    for a in range(m):
        cross += move[0, a] * move[1, a]
        norm += move[1, a] * move[1, a]
    mean = 0.0
    for a in range(m - 1, -1, -1):
        u = move[0, a] - cross / norm * move[1, a]
        for b in range(np.uint64(a + 1), np.uint64(m)):
            u -= factor[a, b] * move[0, b]
        move[0, a] = u / factor[a, a]
        mean += move[0, a] / m
    for a in range(m):
        move[0, a] -= mean


@_compiled
def _solve_free(
    gram: np.ndarray, low: np.ndarray, high: np.ndarray, dual: np.ndarray, gradient: np.ndarray
) -> int:
    """Optimise exactly over the coordinates between their bounds, fixing any that meets one.

    Returns how many are still free.
    """
    n, m = len(dual), 0
    free = np.empty(n, np.int64)
    for k in range(n):
        if low[k] < dual[k] < high[k]:
            free[m], m = k, m + 1
    factor, move, slope, before = np.empty((m, m)), np.empty((2, m)), np.empty(m), np.empty(n)
    for k in range(n):
        before[k] = dual[k]
    for a in range(m):
        slope[a] = gradient[free[a]] - gradient[free[0]]
    _factorise(gram, free, m, factor)
    while m > 1:
        _newton_move(factor, m, slope, move)
        length, blocked = 1.0, -1
        for a in range(m):
            k = free[a]
            room = abs((high[k] if move[0, a] > 0 else low[k]) - dual[k])
            if room < length * abs(move[0, a]):
                length, blocked = room / abs(move[0, a]), a
        for a in range(m):
            k = free[a]
            dual[k] = min(max(dual[k] + length * move[0, a], low[k]), high[k])
            slope[a] *= 1 - length
        if blocked < 0:
            break
        dual[free[blocked]] = high[free[blocked]] if move[0, blocked] > 0 else low[free[blocked]]
        _remove_column(factor, m, blocked)
        m -= 1
        for a in range(blocked, m):
            free[a], slope[a] = free[a + 1], slope[a + 1]
    for i in range(n):
        change = dual[i] - before[i]
        if change != 0:
            for k in range(n):
                gradient[k] -= change * gram[i, k]
    return m


@_compiled
def _intercept(low: np.ndarray, high: np.ndarray, dual: np.ndarray, gradient: np.ndarray) -> float:
    """The middle of the range of optimal intercepts, which is a point if any coordinate is free.

    A coordinate that misses its bound by rounding alone must not count as free.
    """
    slack, top, bottom = 0.0, -np.inf, np.inf
    for k in range(len(dual)):
        slack = max(slack, 1e-7 * abs(dual[k]))
    for k in range(len(dual)):
        if dual[k] < high[k] - slack:
            top = max(top, gradient[k])
        if dual[k] > low[k] + slack:
            bottom = min(bottom, gradient[k])
    return (top + bottom) / 2


@_compiled
def _solve_dual(
    gram: np.ndarray,
    flatness: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    dual: np.ndarray,
    gradient: np.ndarray,
) -> tuple[float, bool]:
    """Maximise y'a - a'Ka/2 with sum(a) = 0 and low <= a <= high, two coordinates at a time.

    `dual` (a) and `gradient` (y - Ka) hold a feasible start and are updated in place.
    `flatness[i, j]` is 1 / (K_ii + K_jj - 2 K_ij); the pair is chosen by its second-order gain,
    as in LIBSVM. Such steps soon find the support vectors and then crawl, so an exact solve for
    the free coordinates is mixed in, about as often as makes the two cost the same.
    Returns the intercept and whether the tolerance was reached.
    """
    n = len(dual)
    top, bottom, next_exact = 0.0, 0.0, n + n * n // 200
    for count in range(MAX_STEPS):
        if count == next_exact:
            next_exact += (
                n // 4 + 1 + _solve_free(gram, low, high, dual, gradient) ** 3 // (100 * n)
            )
        i, top = 0, -np.inf
        for k in range(n):
            rise = gradient[k] if dual[k] < high[k] else -np.inf
            if rise > top:
                i, top = k, rise
        j, best, bottom = 0, 0.0, np.inf
        for k in range(n):
            fall = gradient[k] if dual[k] > low[k] else np.inf
            bottom = min(bottom, fall)
            gap = max(top - fall, 0.0)
            gain = gap * gap * flatness[i, k]
            if gain > best:
                j, best = k, gain
        if top - bottom < TOLERANCE:
            break
        room_i, room_j = high[i] - dual[i], dual[j] - low[j]
        step = min((top - gradient[j]) * flatness[i, j], min(room_i, room_j))
        dual[i] = high[i] if step == room_i else dual[i] + step
        dual[j] = low[j] if step == room_j else dual[j] - step
        for k in range(n):
            gradient[k] -= step * (gram[i, k] - gram[j, k])
    return _intercept(low, high, dual, gradient), top - bottom < TOLERANCE


@_compiled
def _fit_sigmoid(values: np.ndarray, signs: np.ndarray) -> tuple[float, float]:
    """Platt's fit of log-odds = slope * value + offset, by damped Newton steps."""
    n = len(values)
    n_positive = 0
    for k in range(n):
        n_positive += signs[k] > 0
    high, low = (n_positive + 1) / (n_positive + 2), 1 / (n - n_positive + 2)
    slope, offset = 0.0, math.log((n_positive + 1) / (n - n_positive + 1))
    if values.max() - values.min() < 100 * TOLERANCE:  # all weights are zero: do not fit rounding
        return slope, offset
    move_slope, move_offset, previous = 0.0, 0.0, np.inf
    for _ in range(200):
        loss, g_slope, g_offset, h_slope, h_cross, h_offset = 0.0, 0.0, 0.0, 1e-12, 0.0, 1e-12
        for k in range(n):
            target = high if signs[k] > 0 else low
            odds = (slope + move_slope) * values[k] + offset + move_offset
            small = math.exp(-abs(odds))
            p = (1.0 if odds > 0 else small) / (1 + small)
            loss += max(odds, 0.0) + math.log1p(small) - target * odds
            g_slope += (target - p) * values[k]
            g_offset += target - p
            h_slope += p * (1 - p) * values[k] * values[k]
            h_cross += p * (1 - p) * values[k]
            h_offset += p * (1 - p)
        if loss > previous + 1e-10:
            move_slope, move_offset = move_slope / 2, move_offset / 2
            continue
        slope, offset, previous = slope + move_slope, offset + move_offset, loss
        if max(abs(g_slope), abs(g_offset)) < TOLERANCE:
            break
        determinant = h_slope * h_offset - h_cross * h_cross
        move_slope = (h_offset * g_slope - h_cross * g_offset) / determinant
        move_offset = (h_slope * g_offset - h_cross * g_slope) / determinant
    return slope, offset


@_compiled
def solve_machines(
    gram: np.ndarray, targets: np.ndarray, cost: float, duals: np.ndarray, scalars: np.ndarray
) -> bool:
    """Train and calibrate one machine for each row of `targets`; say whether all converged.

    `gram` is (n, n). `targets` is (n_machines, n) in {-1, 0, 1}, where 0 leaves an example out;
    each side needs two examples. Fills `duals` (n_machines, n), which must be zero, and `scalars`
    (3, n_machines) with the intercept, slope and offset. The sigmoid is fitted on held-out
    decision values: the k-th example of each side goes to fold k modulo five.
    """
    converged = True
    rows, folds = np.empty(len(gram), np.int64), np.empty(len(gram), np.int64)
    for machine in range(len(targets)):
        n, n_positive = 0, 0
        for row in range(len(gram)):
            if targets[machine, row] != 0:
                positive = targets[machine, row] > 0
                rows[n] = row
                folds[n] = (n_positive if positive else n - n_positive) % N_CALIBRATION_FOLDS
                n, n_positive = n + 1, n_positive + positive
        block, flatness = np.empty((n, n)), np.empty((n, n))
        signs, low, high = np.empty(n), np.empty(n), np.empty(n)
        dual, gradient, held_out = np.empty(n), np.empty(n), np.empty(n)
        for i in range(n):
            signs[i] = targets[machine, rows[i]]
            for j in range(n):
                block[i, j] = gram[rows[i], rows[j]]
        for i in range(n):
            for j in range(n):
                flatness[i, j] = 1 / max(block[i, i] + block[j, j] - 2 * block[i, j], 1e-12)

        intercept = 0.0
        for fold in range(N_CALIBRATION_FOLDS + 1):  # the last round holds nothing out
            for i in range(n):
                bound = 0.0 if folds[i] == fold else cost * signs[i]
                low[i], high[i] = min(bound, 0.0), max(bound, 0.0)
                dual[i], gradient[i] = 0.0, signs[i]
            intercept, reached = _solve_dual(block, flatness, low, high, dual, gradient)
            converged = converged and reached
            for i in range(n):
                if folds[i] == fold:
                    held_out[i] = signs[i] - gradient[i] + intercept
        for i in range(n):
            duals[machine, rows[i]] = dual[i]
        scalars[0, machine] = intercept
        scalars[1, machine], scalars[2, machine] = _fit_sigmoid(held_out, signs)
    return converged
