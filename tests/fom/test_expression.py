import numpy as np
import pytest

import fom
from fom.expression import Expression

POINTS = np.array([[0.25, 0.75], [2.0, 3.0], [0.0, 1.0]])
X, Y, Z = POINTS


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2 + 2*y**2/4", -(X**2) + Y**2 / 2),
        ("sin(pi*t) * max(x, z)", np.maximum(X, Z)),
        ("where(0 < x <= 0.5, 3, -1)", [3, -1]),
        ("(x > 0.5 or y < 0) - (z < 1 and x < 1)", [-1, 1]),
        (2.5, [2.5, 2.5]),
    ],
)
def test_values(text, expected):
    np.testing.assert_allclose(Expression(text)(POINTS, 0.5), expected)


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os')",
        "x.real",
        "open('f')",
        "[x][0]",
        "lambda: 1",
        "'a'",
        "sin(x, y)",
        "1 +",
        "",
    ],
)
def test_only_arithmetic_is_read(text):
    with pytest.raises(fom.InputError):
        Expression(text)


@pytest.mark.parametrize("text", ["1/z", "9^9^9^9", "sqrt(-x)"])
def test_values_that_are_not_finite_are_refused(text):
    with pytest.raises(fom.InputError, match="not finite"):
        Expression(text)(POINTS)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2", []),
        ("sin(t) + max(t, -5)", []),
        ("where(t < 1, 0.5, 1)", [1]),
        ("t > 0", [0]),
        ("t < 4", [4]),
        ("min(t / a, 1) + abs(t + 0.5); a=3.0", [-0.5, 3]),
        ("1 < t < 1.000001", [1, 1.000001]),
        ("(t - 2.0001)^2 < 1e-12", [2.0001 - 1e-6, 2.0001 + 1e-6]),
        ("floor(t / 1.5) + t % 1.75", [0, 1.5, 1.75, 3, 3.5]),
        ("where(t > 2, abs(log(t - 2)), 0)", [2, 3]),
        ("atan2(sin(t), cos(t))", [0, np.pi]),
        ("sin(2 * pi * 2000 * t + 0.5) > 0", (np.arange(-3999, 16001) - 0.5 / np.pi) / 4000),
    ],
)
def test_breaks(text, expected):
    found = Expression(text).breaks(-1, 4)
    found = found[np.diff(found, prepend=-1) > 1e-12]
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize("text", ["t < 0.3", "t <= 0.3", "t % 0.1 - t", "floor(10 * t)", "t > 0"])
def test_a_break_is_the_first_float_of_its_piece(text):
    formula = Expression(text)
    breaks = formula.breaks(0, 1)
    jumps = formula.over_time(breaks) - formula.over_time(np.nextafter(breaks, -1))
    assert len(breaks) and np.abs(jumps).min() > 0.09


def test_the_breaks_of_a_signal_count_too():
    formula = Expression("max(a, 1); a=0.0", {"a": Expression("abs(t - 2)")})
    np.testing.assert_allclose(formula.breaks(0, 4), [1, 2, 3])


def test_endless_breaks_are_refused():
    with pytest.raises(fom.InputError, match="too often"):
        Expression("floor(1e9 * t)").breaks(0, 1)
