from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import adrom
import fom
from fom.affine import is_separable, separate
from fom.expression import Expression, bind

CASE = """
[parameters]
re = { value = 100, range = [60, 160] }
speed = { value = 2 }
h = 0.5
[flow]
nu = "speed / re"
mesh = "square"
[flow.boundaries]
xmin = { type = "velocity", velocity = ["speed * sin(pi * y / h)", 0] }
default = { type = "outflow" }
[time]
dt = 0.01
t_end = "4 * h"
"""


@pytest.fixture
def load(tmp_path):
    def load(text=CASE):
        (tmp_path / "case.toml").write_text(text)
        return adrom.load_case(tmp_path / "case.toml")

    return load


def test_formulas_follow_their_parameters(load):
    case = load().with_parameters({"re": 50, "h": 0.25})
    assert (case.flow.nu, case.time.t_end) == (2 / 50, 1.0)
    assert case.values == {"re": 50, "speed": 2, "h": 0.25}
    inflow = Expression(case.flow.boundaries["xmin"].velocity[0])
    assert inflow(np.array([[0], [0.125], [0]])) == pytest.approx(2)
    (amplitude,) = case.flow.amplitudes()
    assert amplitude.over_time(np.zeros(1)) == 2


def test_a_case_is_written_with_its_formulas(load):
    case = load().with_parameters({"re": 50})
    assert 'nu = "speed / re"' in case.to_toml()
    assert load(case.to_toml()) == case


def test_a_replaced_value_stays_when_a_parameter_changes(load):
    case = load()
    assert replace(case, flow=replace(case.flow, nu=7.0)).with_parameters({"re": 1}).flow.nu == 7


@pytest.mark.parametrize(
    "old, new, cause",
    [
        ("speed / re", "speed / Re", "in flow.nu: 'Re' is not allowed"),
        ("speed / re", "re * x", "cannot depend on x"),
        ("speed / re", "__import__('os').getpid()", "is not allowed"),
        ("h = 0.5", "t = 0.5", "has a meaning in formulas"),
        ("h = 0.5", "lambda = 0.5", "needs a name"),
        ("h = 0.5", "h = nan", "finite"),
        ("[60, 160]", "[160, 60]", "increasing"),
        ("value = 2", "valu = 2", "Did you mean 'value'"),
        ("h = 0.5", "h = " + "[" * 5000 + "]" * 5000, "too deeply"),
        ("h = 0.5", "h = 0.5\n#" + "x" * 10**6, "1 MB"),
    ],
    ids=range(10),
)
def test_bad_parameters_are_refused_by_name(load, old, new, cause):
    with pytest.raises(fom.InputError, match=cause):
        load(CASE.replace(old, new))


def test_bad_values_are_refused_by_name(load):
    with pytest.raises(ValueError, match="Did you mean 're'"):
        load().with_parameters({"Re": 1})
    with pytest.raises(fom.InputError, match=r"with re = -1: .*nu must be a positive"):
        load().with_parameters({"re": -1})
    with pytest.raises(fom.InputError, match=r"no \[parameters\]"):
        adrom.load_case("burgers").with_parameters({"re": 1})


SEPARABLE = st.recursive(
    st.sampled_from(["a", "b", "x", "cos(y)", "2", "0", "sin(a * t)", "(a * x)^2"]),
    lambda parts: st.builds(
        str.format,
        st.sampled_from(
            [
                "({}) + ({})",
                "-({}) - ({})",
                "({}) * ({}) / (b * (2 + x))",
                "where(x < 0.5, {}, {})",
                "where(t < a, {}, {})",
            ]
        ),
        parts,
        parts,
    ),
    max_leaves=4,
)


@given(SEPARABLE, SEPARABLE, st.sampled_from([None, 3.0, "t", "1 + b * t"]), st.floats(0, 2))
def test_a_separated_field_is_the_same_field_on_shapes_that_no_value_changes(u, v, amplitude, t):
    points, shapes = np.random.default_rng(0).random((3, 9)), []

    def field(profile, amplitude):
        scale = 1 if amplitude is None else Expression(amplitude)(points, t)
        return scale * np.array([Expression(formula)(points, t) for formula in profile])

    for values in {"a": 0.7, "b": 1.3}, {"a": 1.0, "b": 1.0}:
        whole = [bind(u, values), bind(v, values)], amplitude and bind(str(amplitude), values)
        products = separate(*whole)
        np.testing.assert_allclose(sum(field(*p) for p in products), field(*whole), atol=1e-12)
        shapes.append([profile for profile, _ in products])
    assert shapes[0] == shapes[1]


def test_a_parameter_that_moves_a_shape_is_not_separable():
    assert not any(
        is_separable([bind(text, {"a": 1})]) for text in ("sin(a*x)", "x < a", "1/(a+x)")
    )
