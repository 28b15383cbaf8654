"""Interval ranges against mpmath: every value must lie inside, however it was rounded."""

import mpmath
import numpy as np
import pytest
import sympy

from atlas._compiler.enclosures import Regularity, Slope
from atlas._compiler.graph import apply, inputs
from atlas._compiler.narrow import NarrowTranslator
from atlas._compiler.tape import Tape
from atlas._functions import FUNCTIONS

COUNT = 400
SPECIAL = [0, 1, -1, 2, -3, 5e-324, -1e-310, 709.5, -708.5, 745, np.pi, -np.pi / 2, 1e300, -1e160]
REFERENCES = {
    "add": lambda a, b: mpmath.fadd(a, b, exact=True),
    "sub": lambda a, b: mpmath.fsub(a, b, exact=True),
    "mul": lambda a, b: a * b,
    "div": lambda a, b: a / b,
    "pow": lambda a, b: a**b,
    "max": max,
    "abs": abs,
    "logistic": lambda x: 1 / (1 + mpmath.exp(-x)),
    **{
        "exprel" + "'" * k: lambda x, k=k: mpmath.hyp1f1(k + 1, k + 2, x) / (k + 1)
        for k in range(3)
    },
}
BINARY = ["add", "sub", "mul", "div", "pow", "max"]
UNARY = [name for name in FUNCTIONS if FUNCTIONS[name].slope and hasattr(mpmath, name)]


def numbers(random, shape):
    decades = random.choice([0.5, 3, 20, 300], shape) * random.uniform(-1, 1, shape)
    values = random.choice([-1, 1], shape) * 10**decades
    return np.where(random.random(shape) < 0.15, random.choice(SPECIAL, shape), values)


def boxes_round(random, points):
    """A third are the point alone, a third narrow and a third wide."""
    kind = random.integers(3, size=points.shape[1])
    others = [
        np.choose(
            kind,
            [points, points * random.normal(1, 0.1, points.shape), numbers(random, points.shape)],
        )
        for _ in range(2)
    ]
    return np.stack([np.min([points, *others], axis=0), np.max([points, *others], axis=0)], axis=1)


def real_value(function, arguments):
    try:
        value = function(*map(mpmath.mpf, arguments))
    except (ZeroDivisionError, OverflowError):
        return None
    return value if isinstance(value, mpmath.mpf) and mpmath.isfinite(value) else None


@pytest.mark.parametrize("name", dict.fromkeys([*REFERENCES, *UNARY]))
def test_each_operation_encloses_its_values_closely(name):
    random, arity = np.random.default_rng(0), 1 + (name in BINARY)
    points = numbers(random, (arity, COUNT))
    if name == "pow" or name.startswith("exprel"):
        points[-1] = np.clip(points[-1], -2000, 2000)
    boxes = boxes_round(random, points)
    (ranges,) = Tape([[apply(name, *inputs(arity))]], arity)(boxes)
    assert not np.isnan(ranges).any()
    checked = 0
    with mpmath.workprec(1200 if name in ("tanh", "logistic") else 150):
        for point, box, (low, high) in zip(points.T, boxes.T, ranges.T, strict=True):
            value = real_value(REFERENCES.get(name) or getattr(mpmath, name), point)
            if value is not None:
                assert mpmath.mpf(low) <= value <= mpmath.mpf(high), (point, box)
                if (box[0] == box[1]).all() and 1e-6 < abs(point).min() <= abs(point).max() < 1.5:
                    assert high - low <= 1e-12 * abs(value) + 1e-15, point
                    checked += 1
    assert checked


x, y, k = sympy.symbols("x y k", real=True)
TERMS = [
    x / (k + x),
    x * y / (k * y + x),
    x**k / (y**k + x**k),
    k**2.5 / (k**2.5 + x**2.5) - y,
    3 / (2 + 5 * sympy.exp(k * x - y)),
    sympy.exp(k * x) / (1 + sympy.exp(k * x)),
    y * (1 - sympy.exp(-k * x)) / x,
    x / (1 - (1 + x * y) ** -k),
    sympy.sin(x * y) / x,
    y - y * sympy.tanh(k * x) + x / 3,
    sympy.Max(x, y) * sympy.log(k / x) + sympy.Abs(x - 1) ** sympy.Rational(3, 2),
    sympy.tan(x) / x,
]


@pytest.mark.parametrize("term", TERMS, ids=str)
def test_rewritten_terms_enclose_their_values_and_slopes(term):
    term, random = sympy.nsimplify(term, rational=True), np.random.default_rng(1)
    nodes = inputs(3)
    formula = NarrowTranslator(dict(zip((x, y, k), nodes, strict=True)), {x, y})(term)
    slopes = [Slope(node)(formula) for node in nodes[:2]]
    tape = Tape([[formula, *slopes, Regularity(continuous=True)(formula)]], 3)
    points = 10 ** random.uniform(-1, 1, (3, 120)) * random.choice([1, 1, 1, -1], (3, 120))
    points[0, :20] *= 1e-25
    points[2] = random.choice([1, 2, 3, 0.4, 2.7], 120)
    boxes = boxes_round(random, points)
    boxes[2] = points[2]
    function, with_slopes = sympy.lambdify((x, y, k), term, "mpmath"), 0
    with mpmath.workdps(120):
        for point, (lows, highs) in zip(points.T, tape(boxes).T, strict=True):
            try:
                value = real_value(function, point)
            except TypeError:  # the largest of complex numbers
                continue
            if value is None:
                assert not lows[3]
                continue
            assert lows[0] <= value <= highs[0], point
            for row in (1, 2) if lows[3] else ():
                orders = (int(row == 1), int(row == 2), 0)
                slope = mpmath.diff(function, tuple(map(mpmath.mpf, point)), orders)
                assert lows[row] - 1e-60 <= slope <= highs[row] + 1e-60, point
                with_slopes += 1
    assert with_slopes > 20


@pytest.mark.parametrize(
    ("term", "low", "high", "continuous"),
    [
        (1 / (x - 1), 0, 2, False),
        (1 / (x - 1), 2, 3, True),
        (sympy.tan(x), 1, 2, False),
        (sympy.sqrt(x), -1, 1, False),
        (sympy.Abs(x), -1, 1, True),
    ],
)
def test_continuity_is_claimed_only_where_it_holds(term, low, high, continuous):
    formula = NarrowTranslator({x: inputs(1)[0]}, {x})(term)
    tape = Tape([[Regularity(continuous=True)(formula)]], 1)
    assert tape(np.array([[[low], [high]]]))[0, 0, 0] == continuous
