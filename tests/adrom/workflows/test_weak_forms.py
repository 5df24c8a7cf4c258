"""The skew-symmetric form and grad-div, in the DNS and in its ROM."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import adrom
import rom
from fom import Flow, InputError, Schedule
from fom.flow import Boundary, Forces
from tests.support import ROOT

EDDIES = Flow(
    nu=1e-6,
    mesh="square",
    cells=5,
    scheme="bdf3",
    boundaries={"default": Boundary("slip")},
    initial=("sin(3 * y + x)", "cos(4 * x) * y"),
)
JET = Flow(
    nu=0.02,
    mesh="square",
    cells=3,
    scheme="bdf3",
    forces=Forces("ymin"),
    boundaries={
        "xmin": Boundary("velocity", ("(1 - y^2) * (1 + y)", 0), "sin(t)^2"),
        "xmax": Boundary("outflow"),
        "default": Boundary("wall"),
    },
)


def run(flow, folder, dt=0.01, t_end=2.0):
    adrom.run_dns(adrom.Case(flow=flow, time=Schedule(dt, t_end, 101)), folder)
    return adrom.RunFolder(folder)


@pytest.mark.parametrize("shape", ["simplex", "tensor"])
def test_a_coarse_closed_flow_gains_energy_in_the_convective_form_alone(tmp_path, shape):
    gains = {}
    for form in "skew-symmetric", "convective":
        flow = replace(EDDIES, convection=form, cell_shape=shape)
        energy = run(flow, tmp_path / form).series()["kinetic_energy"]
        gains[form] = np.diff(energy).max() / energy[0]
    assert gains["skew-symmetric"] < 0 < 1e-5 < gains["convective"]


def test_the_inviscid_galerkin_rom_keeps_its_energy_to_the_order_of_its_scheme(tmp_path):
    reduction = adrom.run_pod(run(EDDIES, tmp_path), 6)
    model = rom.galerkin(reduction.operators).with_nu(1e-30)

    def drift(dt):
        start, times = reduction.reference.coefficients[0], np.arange(21.0)
        energy = rom.Simulation(model, start, times, dt, "rk4").run().outputs()["kinetic_energy"]
        return np.abs(energy / energy[0] - 1).max()

    assert drift(0.05) < drift(0.1) / 15
    assert drift(0.002) < 1e-10


@pytest.mark.parametrize(
    "terms", [{}, {"grad_div": 0.3}, {"grad_div": 0.3, "convection": "convective"}], ids=str
)
def test_the_galerkin_rom_of_many_modes_gives_the_dns_and_its_drag_back(tmp_path, terms):
    folder = run(replace(JET, **terms), tmp_path, dt=0.005)
    adrom.run_pod(folder, 14)
    result = adrom.run_rom(folder, "g", 14, dt=0.002)
    assert result.summary["error"] < 1e-6
    assert result.summary["drag"] == pytest.approx(result.summary["dns"]["drag"], rel=1e-3)

    # The rates are those of the whole snapshots, however few modes they are tested on.
    window = adrom.run_pod(folder, 2).training_runs[0]
    slopes = np.gradient(window.coefficients, window.times, axis=0)
    assert_allclose(window.rates[1:-1], slopes[1:-1], atol=2e-3 * np.abs(slopes).max())


def test_grad_div_lowers_the_divergence(tmp_path):
    sizes = []
    for gamma in 0.0, 1.0:
        folder = run(replace(JET, grad_div=gamma), tmp_path / str(gamma), dt=0.02)
        chunks = folder.physics.space.quadrature(folder.store.snapshots()[:, -1:])
        sizes.append(sum(w @ np.einsum("qddk->q", g) ** 2 for w, _, g in chunks))
    assert sizes[1] < sizes[0] / 5


def test_a_run_of_format_1_keeps_its_form_and_is_not_pooled_with_another(tmp_path):
    old = adrom.RunFolder(
        shutil.copytree(ROOT / "tests/durability/format-1/cavity", tmp_path / "old")
    )
    today = replace(old.case, flow=replace(old.case.flow, convection="skew-symmetric"))
    adrom.run_dns(today, old, resume=True, t_end=1.0)
    assert adrom.RunFolder(old.path).case.flow.convection == "convective"
    adrom.run_dns(today, tmp_path / "new")
    with pytest.raises(InputError, match="different discrete equations"):
        adrom.run_pod(old, pool=[tmp_path / "new"])
