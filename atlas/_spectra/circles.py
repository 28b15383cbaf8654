"""Counting the roots of a map's characteristic function by the argument principle.

Slopes and bends are derivatives by log z, which along a circle are those by the angle, but for a
quarter turn each.
"""

import math
from typing import NamedTuple

import numpy as np

from atlas._compiler.jit import inner
from atlas._compiler.lanes import Floats, Integers, unsigned
from atlas._spectra.complexes import modulus, raised, reciprocal, rough_size, scaled
from atlas._spectra.verdict import MARGIN

# For each root of the function; two or three are usual where all of them are outside.
_MOST_STEPS = 30


class Parts(NamedTuple):
    """The characteristic function as a sum of parts z^(−lag)·P(z − 1), by increasing lag.

    The first has no lag, and the highest degree. `sizes` are the coefficients' magnitudes.
    """

    lags: Integers
    degrees: Integers
    coefficients: Floats
    sizes: Floats

    @classmethod
    def room_for(cls, powers: Integers) -> "Parts":
        count = powers.shape[1]
        return cls(*np.empty((2, count), np.int64), *np.empty((2, count, powers.max() + 1)))


@inner
def gather(terms: Floats, powers: Integers, parts: Parts) -> int:
    """Sums the terms of each lag, and says how many parts that makes."""
    part = -1
    for term in range(len(powers)):
        if terms[0, term] == 0:
            continue
        if part < 0 or parts.lags[part] != terms[2, term]:
            part += 1
            parts.lags[part], parts.degrees[part] = int(terms[2, term]), 0
            for power in range(parts.sizes.shape[1]):
                parts.coefficients[part, power] = parts.sizes[part, power] = 0.0
        parts.degrees[part] = max(parts.degrees[part], powers[term])
        parts.coefficients[part, powers[term]] += terms[0, term]
        parts.sizes[part, powers[term]] += terms[1, term]
    return part + 1


@inner
def polynomial(parts: Parts, part: int, z: complex) -> tuple[complex, complex, complex, float]:
    """The value, slope, bend and magnitude of a part without its lag."""
    row, near, degree = unsigned(part), z - 1, parts.degrees[unsigned(part)]
    value, size = (
        complex(parts.coefficients[row, unsigned(degree)]),
        parts.sizes[row, unsigned(degree)],
    )
    if degree == 0:
        return value, 0j, 0j, size
    slope = bend = 0j
    for power in range(degree - 1, -1, -1):
        bend, slope = bend * near + slope, slope * near + value
        value = value * near + parts.coefficients[row, unsigned(power)]
        size = size * rough_size(near) + parts.sizes[row, unsigned(power)]
    return value, slope * z, (slope + (bend + bend) * z) * z, size


@inner
def _greatest_bend(parts: Parts, part: int, radius: float, reach: float) -> float:
    """A bound on the bend of a part without its lag, on the circle and within `reach` of 1."""
    value = slope = bend = 0.0
    for power in range(parts.degrees[part], -1, -1):
        bend, slope = bend * reach + slope, slope * reach + value
        value = value * reach + abs(parts.coefficients[part, unsigned(power)])
    return (slope + 2 * bend * radius) * radius


@inner
def _safe_arc(height: float, climb: float, bend: float) -> float:
    """How far height + climb·t − bend·t²/2 stays above 0."""
    if not height > 0:
        return 0.0
    root = math.sqrt(climb * climb + 2 * bend * height)
    return (root + climb) / bend if climb > 0 else 2 * height / (root - climb)


@inner
def _look_ahead(
    parts: Parts, count: int, radius: float, z: complex, far: float
) -> tuple[complex, float]:
    """The value at z, and an arc onwards along which it turns by less than half a turn.

    Either Taylor's bound keeps it within a quarter turn, seen from a frame that turns with half the
    longest lag, and by less than a quarter too. Or, for `far` at most, the part without a lag
    outweighs the others whatever their phases.
    """
    middle, distance, inverse = 0.5 * parts.lags[count - 1], modulus(z - 1), reciprocal(z)
    near = 1.55 / middle
    close, wide = distance + radius * near, min(distance + radius * far, 1 + radius)
    value, slope, factor, stride, gap = 0j, 0j, 1 + 0j, 1 + 0j, 0
    size = bend = lead = lead_climb = lead_bend = 0.0
    for part in range(count):
        lag, weight = parts.lags[part], 1.0
        own, own_slope, _, own_size = polynomial(parts, part, z)
        height, steepness, own_bend = modulus(own), 0.0, 0.0
        if part:
            if gap != lag - parts.lags[part - 1]:
                gap = lag - parts.lags[part - 1]
                stride = raised(inverse, gap)
            factor *= stride
            weight = modulus(factor)
        if parts.degrees[part]:
            steepness, own_bend = modulus(own_slope), _greatest_bend(parts, part, radius, close)
            lead_bend += weight * _greatest_bend(parts, part, radius, wide)
        if part:
            lead, lead_climb = lead - weight * height, lead_climb - weight * steepness
        else:
            lead, lead_climb = height, (own * own_slope.conjugate()).imag / height
        value += factor * own
        slope += factor * (own_slope - scaled(own, lag))
        size += weight * (own_size + steepness + lag * height)
        pace, steepness = abs(lag - middle), steepness + own_bend * near
        bend += weight * (own_bend + pace * (2 * steepness + pace * (height + steepness * near)))
    height = modulus(value)
    climb = (value * slope.conjugate()).imag / height
    return value, 0.97 * max(
        min(_safe_arc(height - MARGIN * size, climb, bend), near),
        min(_safe_arc(lead - MARGIN * size, lead_climb, lead_bend), far),
    )


@inner
def count_outside(parts: Parts, count: int, radius: float) -> int:
    """How many roots lie outside a circle, or −1 if one is within its tolerance of it.

    The function has real coefficients, so the upper half of the circle tells. No step turns its
    value by half a turn, so each crossing of the imaginary axis is seen.
    """
    longest = parts.lags[count - 1]
    angle, arc, before, half_turns = 0.0, 0.0, 0j, 0
    for _ in range(_MOST_STEPS * (longest + parts.degrees[0])):
        z = complex(radius * math.cos(angle), radius * math.sin(angle))
        value, arc = _look_ahead(parts, count, radius, z, 2 * angle + 3 / longest)
        if not (arc > 0 and rough_size(value) < 1e100):
            break
        if angle and (value.real < 0) != (before.real < 0):
            half_turns += 1 if (value * before.conjugate()).imag > 0 else -1
        if angle == math.pi:
            return int(parts.degrees[0]) - half_turns
        angle, before = min(angle + arc, math.pi), value
    return -1
