"""The log likelihood of the reports, less their log factorials, and its gradient by the model's terms."""

import math
from typing import Any

from kermack.inference.gradient import memory as m
from kermack.inference.gradient.memory import at, beyond, length
from kermack.kernels.jit import inner
from kermack.model.fitting import LIKELIHOODS

NEGBIN, POISSON, BINOMIAL, MULTINOMIAL = range(len(LIKELIHOODS))
MEAN, OUT_OF, NOISE = range(3)
LEAST_NOISE = 1e-5  # below this a negative binomial is Poisson, to rounding


@inner
def log_gamma(x: float) -> tuple[float, float]:
    """log Γ(x) and its slope, by Stirling's series, which gives both for one logarithm."""
    product, slope = 1.0, 0.0
    while 0 < x < 10:
        product, slope = product * x, slope * x + product
        x += 1
    log, r = math.log(x), 1 / x
    s = r * r
    value = (
        (x - 0.5) * log - x + 0.9189385332046727 + r * (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s / 1680)))
    )
    digamma = log - 0.5 * r - s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s / 240)))
    if slope == 0:
        return value, digamma
    return value - math.log(product), digamma - slope / product


@inner
def _times_log(count: float, x: float) -> tuple[float, float]:
    """count·log(x) and its slope, which are 0 for a count of 0."""
    return (count * math.log(x), count / x) if count != 0 else (0.0, 0.0)


@inner
def _term(reals: Any, ints: Any, terms: Any, row: Any, which: int, add: float) -> float:
    """A report's mean (over its days) or what it is out of (on its first), after adding to each part."""
    sizes = at(ints, ints, m.SIZES)
    strata, total = sizes[m.STRATA], 0.0
    mask = beyond(at(reals, ints, m.MASKS), row[m.OBSERVATION] * strata)
    for day in range(row[m.FIRST_DAY], row[m.LAST_DAY if which == MEAN else m.FIRST_DAY] + 1):
        for g in range(strata):
            cell = ((day * strata + g) * sizes[m.OBSERVATIONS] + row[m.OBSERVATION]) * 3 + which
            terms[cell] += add * mask[g]
            total += terms[cell] * mask[g]
    return total


@inner
def _binomial(reals: Any, ints: Any, scratch: Any, index: int, mean: float) -> tuple[float, float]:
    """A multinomial is a chain of binomials, each out of those whom the ones before it left."""
    terms, by_terms = at(scratch, ints, m.TERMS), at(scratch, ints, m.D_TERMS)
    rows, counts = at(ints, ints, m.ROWS), at(reals, ints, m.COUNTS)
    row, count = beyond(rows, index * m.ROW_COLUMNS), counts[index]
    size = mass = _term(reals, ints, terms, row, OUT_OF, 0.0)
    previous = row[m.PREVIOUS]
    while previous >= 0:
        size -= counts[previous]
        mass -= _term(reals, ints, terms, beyond(rows, previous * m.ROW_COLUMNS), MEAN, 0.0)
        previous = rows[previous * m.ROW_COLUMNS + m.PREVIOUS]
    if size == 0 and count == 0:
        return 0.0, 0.0
    if not (size >= count and mean < mass):
        return -math.inf, 0.0
    (whole, by_whole), (rest, by_rest) = log_gamma(size + 1), log_gamma(size - count + 1)
    hits, by_mean = _times_log(count, mean)
    log_miss, misses = math.log1p(-mean / mass), size - count
    by_mass = misses / (mass - mean) - size / mass
    _term(reals, ints, by_terms, row, OUT_OF, by_whole - by_rest + log_miss + by_mass)
    previous = row[m.PREVIOUS]
    while previous >= 0:
        _term(reals, ints, by_terms, beyond(rows, previous * m.ROW_COLUMNS), MEAN, -by_mass)
        previous = rows[previous * m.ROW_COLUMNS + m.PREVIOUS]
    return whole - rest + hits - count * math.log(mass) + misses * log_miss, by_mean - misses / (mass - mean)


@inner
def log_likelihood(reals: Any, ints: Any, scratch: Any) -> float:
    """Also fills in D_TERMS."""
    sizes, counts = at(ints, ints, m.SIZES), at(reals, ints, m.COUNTS)
    terms, by_terms = at(scratch, ints, m.TERMS), at(scratch, ints, m.D_TERMS)
    m.clear(by_terms, length(ints, m.D_TERMS))
    total = 0.0
    last_noise, k, of_k, by_k = -1.0, 0.0, 0.0, 0.0
    for index in range(length(ints, m.COUNTS)):
        row, count = beyond(at(ints, ints, m.ROWS), index * m.ROW_COLUMNS), counts[index]
        mean = _term(reals, ints, terms, row, MEAN, 0.0)
        cell = (row[m.LAST_DAY] * sizes[m.STRATA] * sizes[m.OBSERVATIONS] + row[m.OBSERVATION]) * 3 + NOISE
        noise = terms[cell]
        if not (mean >= 0 and noise >= 0):
            return -math.inf
        if row[m.FAMILY] >= BINOMIAL:
            value, by_mean = _binomial(reals, ints, scratch, index, mean)
        elif row[m.FAMILY] == POISSON or noise < LEAST_NOISE:
            value, by_mean = _times_log(count, mean)
            value, by_mean = value - mean, by_mean - 1
        else:
            if noise != last_noise:
                last_noise, k = noise, 1 / (noise * noise)
                of_k, by_k = log_gamma(k)
            of_both, by_both = log_gamma(count + k)
            log_share, inverse = math.log1p(mean / k), 1 / (k + mean)
            value, by_mean = _times_log(count, mean * inverse)
            value += of_both - of_k - k * log_share
            by_mean = (by_mean - count - k) * inverse
            by_terms[cell] -= 2 * k / noise * (by_both - by_k - log_share + (mean - count) * inverse)
        total += value
        _term(reals, ints, by_terms, row, MEAN, by_mean)
    return total
