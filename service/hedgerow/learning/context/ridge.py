"""One arm's ridge regression, as recursive least squares.

The covariance is `(XᵀX + penalties)⁻¹`. Only its lower triangle is kept, so rounding cannot make
it asymmetric. Every operation is exact: it leaves what a fit from scratch would have found.

An update takes the rows two at a time, as starting a row costs as much as its sums.
"""

from hedgerow.learning.context.state import Regression
from hedgerow.learning.jit import Floats, everywhere, inner, loose_sum

LEAST_PIVOT = 1e-9  # a step that takes data away divides by no less
TOGETHER = 4  # regressions whose variances are found in one pass


@everywhere
def triangle(size: int) -> int:
    """How many cells a triangle has, which is also where its next row would start."""
    return size * (size + 1) // 2


@loose_sum
def dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@inner
def _add(total: Floats, factor: float, row: Floats) -> None:
    for j in range(len(row)):
        total[j] += factor * row[j]


@inner
def pair_up(inputs: Floats, pairs: Floats) -> None:
    """Write the triangle of `xxᵀ`, which all arms share. Rows for inputs of 0 are never read."""
    for i in range(len(inputs)):
        if inputs[i] != 0.0:
            row, twice = pairs[triangle(i) : triangle(i + 1)], 2 * inputs[i]
            for j in range(len(row)):
                row[j] = twice * inputs[j]
            row[i] /= 2


@inner
def change_input(inputs: Floats, pairs: Floats, slot: int, value: float) -> None:
    """Set one input, and those of `pairs` that it is in."""
    inputs[slot] = value
    for i in range(len(inputs)):
        pairs[triangle(max(i, slot)) + min(i, slot)] = 2 * inputs[i] * value
    pairs[triangle(slot) + slot] /= 2


@loose_sum
def _add_dots(rows: Floats, start: int, pairs: Floats, totals: Floats) -> None:
    """Add to each of `totals` the dot product of `pairs` with its row, from `start` on.

    One sum must wait for each of its additions in turn, so TOGETHER of them cost little more.
    """
    last = len(rows) - 1
    one, two = rows[0, start:], rows[min(1, last), start:]
    three, four = rows[min(2, last), start:], rows[last, start:]
    first = second = third = fourth = 0.0
    for i in range(len(pairs)):
        first += one[i] * pairs[i]
        second += two[i] * pairs[i]
        third += three[i] * pairs[i]
        fourth += four[i] * pairs[i]
    sums = first, second, third, fourth
    for k in range(len(rows)):
        totals[k] += sums[k]


@inner
def variances(rows: Floats, inputs: Floats, pairs: Floats, out: Floats) -> None:
    """Write `xᵀPx`, the variance of a prediction, for up to TOGETHER regressions' rows.

    It is one long sum for each run of non-zero inputs.
    """
    start, covariance = 0, rows.shape[1] - len(pairs)
    for k in range(len(out)):
        out[k] = 0.0
    for i in range(len(inputs) + 1):
        if i == len(inputs) or inputs[i] == 0.0:
            if start < triangle(i):
                _add_dots(rows, covariance + start, pairs[start : triangle(i)], out)
            start = triangle(i + 1)
    for k in range(len(out)):
        out[k] = max(0.0, out[k])


@loose_sum
def _gain(covariance: Floats, inputs: Floats, out: Floats) -> None:
    """Write `Px`: how the coefficients move for each unit of reward at these inputs."""
    if len(inputs) % 2:
        out[0] = covariance[0] * inputs[0]
    for i in range(len(inputs) % 2, len(inputs), 2):
        upper, lower = covariance[triangle(i) :], covariance[triangle(i + 1) :]
        x, y, first, second = inputs[i], inputs[i + 1], 0.0, 0.0
        for j in range(i):
            first += upper[j] * inputs[j]
            second += lower[j] * inputs[j]
            out[j] += upper[j] * x + lower[j] * y
        out[i] = first + upper[i] * x + lower[i] * y
        out[i + 1] = second + lower[i] * x + lower[i + 1] * y


@inner
def _step(fit: Regression, gain: Floats, factor: float, error: float) -> None:
    """The rank-one update along a gain."""
    _add(fit.coefficients, factor * error, gain)
    if len(gain) % 2:
        fit.covariance[0] -= factor * gain[0] * gain[0]
    for i in range(len(gain) % 2, len(gain), 2):
        upper, lower = fit.covariance[triangle(i) :], fit.covariance[triangle(i + 1) :]
        x, y = factor * gain[i], factor * gain[i + 1]
        for j in range(i + 1):
            along = gain[j]
            upper[j] -= x * along
            lower[j] -= y * along
        lower[i + 1] -= y * gain[i + 1]


@inner
def observe(fit: Regression, inputs: Floats, reward: float, weight: float, work: Floats) -> float:
    """Add a reward or, with a negative `weight`, take it back.

    Returns the variance that the prediction had.
    """
    _gain(fit.covariance, inputs, work)
    before = max(0.0, dot(work, inputs))
    pivot = 1.0 + weight * before
    if pivot > LEAST_PIVOT:
        _step(fit, work, weight / pivot, reward - dot(fit.coefficients, inputs))
    return before


@inner
def amend(fit: Regression, inputs: Floats, change: float, work: Floats) -> None:
    """Change a reward that was observed at these inputs. The fit is linear in it."""
    _gain(fit.covariance, inputs, work)
    _add(fit.coefficients, change, work)


@inner
def _column(covariance: Floats, slot: int, out: Floats) -> float:
    """Write a slot's covariances, and return its own variance."""
    for i in range(len(out)):
        out[i] = covariance[triangle(max(i, slot)) + min(i, slot)]
    return float(out[slot])


@inner
def penalise(fit: Regression, slot: int, penalty: float, work: Floats) -> None:
    """Change a slot's penalty, which is an observation that its coefficient is 0."""
    change = penalty - fit.penalties[slot]
    pivot = 1.0 + change * _column(fit.covariance, slot, work)
    if pivot > LEAST_PIVOT:
        _step(fit, work, change / pivot, -fit.coefficients[slot])
        fit.penalties[slot] = penalty


@inner
def clear(fit: Regression, slot: int, work: Floats) -> None:
    """Leave the fit as if this input had always been 0."""
    _step(fit, work, 1.0 / _column(fit.covariance, slot, work), -fit.coefficients[slot])
    for i in range(len(work)):
        fit.covariance[triangle(max(i, slot)) + min(i, slot)] = 0.0
    fit.covariance[triangle(slot) + slot] = 1.0 / fit.penalties[slot]
    fit.coefficients[slot] = 0.0


@inner
def fade(fit: Regression, kept: float) -> None:
    """Discount all that it has seen. Its penalties fade too, until they are set again."""
    for i in range(len(fit.covariance)):
        fit.covariance[i] /= kept
    for i in range(len(fit.penalties)):
        fit.penalties[i] *= kept
