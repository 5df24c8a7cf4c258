"""The `burgers` case against an independent NumPy implementation of the same mathematics."""

from dataclasses import replace

import numpy as np
import pytest

import adrom
import fom
from adrom.runs.fields import Fields

AD = {"delta": 0.04, "mu": 0.01}


def test_eigenvalues(paper_run):
    reduction = adrom.load_reduction(paper_run)
    expected = [30.75360008, 6.47126296, 1.76003187]
    np.testing.assert_allclose(reduction.eigenvalues[:3], expected, rtol=0, atol=1e-8)
    assert reduction.orthonormality < 1e-12


@pytest.mark.parametrize(
    ("model", "modes", "parameters", "expected"),
    [
        ("g", 10, {}, [0.15915805, np.nan, 0.06132878]),
        ("ed", 10, {"delta": 0.04}, [0.15915805, 0.06036385, 0.06132878]),
        ("ad", 10, AD, [0.14071190, 0.05236351, 0.06132878]),
        ("ad", 20, AD, [0.06617141, 0.02745705, 0.03395659]),
    ],
)
def test_errors(paper_run, model, modes, parameters, expected):
    summary = adrom.run_rom(paper_run, model, modes, **parameters).summary
    errors = [summary[key] for key in ("error", "error_filtered", "projection_error")]
    np.testing.assert_allclose(errors, expected, rtol=0, atol=1e-8)


@pytest.mark.parametrize("center", [False, True])
def test_non_zero_dirichlet_values_are_kept(tmp_path, center):
    problem = fom.Burgers(0.05, 40, (-1.0, 2.0), "where(x < 0, 1.5, -0.5)", 1.5, -0.5)
    case = replace(adrom.load_case("burgers"), burgers=problem, time=fom.Schedule(1e-3, 1, 41))
    adrom.run_dns(case, tmp_path)
    reduction = adrom.run_pod(tmp_path, center=center)
    fields = Fields(adrom.RunFolder(tmp_path), reduction)
    for name, parameters in (("g", {}), ("ad", {"delta": 0.1, "mu": 0.01})):
        result = adrom.run_rom(tmp_path, name, 4, noise=0.01, **parameters)
        u = fields.of_rom(result.trajectory, result.trajectory.times)
        np.testing.assert_allclose(u[[0, -1]].T, np.tile([1.5, -0.5], (41, 1)), atol=1e-13)
    # With all modes and the DNS's step, ED is the DNS, and its state is near the filtered DNS.
    full = adrom.run_rom(tmp_path, "ed", reduction.modes, delta=0.1, dt=1e-3).summary
    assert full["error"] < 1e-7
    assert full["error_filtered"] < 0.02
