import numpy as np
import pytest

from experiments.validation.convergence import measure_rates
from fom.flow import BodyForce, Flow
from tests.fom.flow.support import moving, run, velocity_error


def test_ethier_steinman_converges_at_the_rates_of_taylor_hood():
    rates = measure_rates((4, 6, 8))
    assert rates["velocity"] > 2.8
    assert rates["gradient"] > 1.9
    assert rates["pressure"] > 1.8


@pytest.mark.parametrize(("scheme", "order"), [("bdf2", 2), ("bdf3", 3)])
def test_order_in_time(scheme, order):
    # u = g (y², 1) lies in the finite element space, so all of the error is from time stepping.
    # The run is short and the viscosity low, so that an inaccurate start would show.
    g, rate, nu = "(1 + sin(5*t + 1))", "5*cos(5*t + 1)", 0.1
    flow = Flow(
        nu=nu,
        mesh="square",
        cells=4,
        scheme=scheme,
        boundaries={"default": moving("y^2", 1, amplitude=g)},
        initial=(f"{g} * y^2", g),
        body_force=BodyForce((f"{rate} * y^2 + 2 * {g}^2 * y - 2 * {nu} * {g}", rate)),
    )
    final = 1 + np.sin(5 * 0.2 + 1)
    counts = [20, 40, 80]
    errors = [
        velocity_error(run(flow, 0.2 / n, n), lambda x, y: (final * y**2, final)) for n in counts
    ]
    assert -np.polyfit(np.log(counts), np.log(errors), 1)[0] == pytest.approx(order, abs=0.15)


def test_steady_solver_converges_to_kovasznay_flow():
    decay = 20 - np.sqrt(20**2 + 4 * np.pi**2)  # at Re = 40

    def exact(x, y):
        wave = np.exp(decay * x + 2j * np.pi * y)
        return 1 - wave.real, decay / (2 * np.pi) * wave.imag

    data = moving(
        f"1 - exp({decay}*x) * cos(2*pi*y)", f"{decay}/(2*pi) * exp({decay}*x) * sin(2*pi*y)"
    )
    flows = [Flow(1 / 40, "square", {"default": data}, "steady", cells) for cells in (12, 24)]
    coarse, fine = (velocity_error(run(flow), exact) for flow in flows)
    assert np.log2(coarse / fine) > 2.8
