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
