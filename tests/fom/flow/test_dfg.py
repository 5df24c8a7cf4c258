"""The Schäfer–Turek benchmarks on coarse meshes. `make validate` runs them in full."""

import pytest

from adrom import run_dns
from tests.fom.flow.support import built_in, run


@pytest.mark.parametrize("shape", ["tensor", "simplex"])
def test_2d_1(shape):
    outputs = run(built_in("dfg-2d-1", cells=48, cell_shape=shape)).observe()
    assert outputs["drag"] == pytest.approx(5.579535, rel=1e-3)
    assert outputs["lift"] == pytest.approx(0.0106189, rel=1e-2)
    assert outputs["pressure_difference"] == pytest.approx(0.117520, rel=1e-2)


def test_2d_2(tmp_path):
    flags = {"cells": 24, "dt": 1.25e-3, "t_end": 5.0, "snapshot_start": 0.0, "snapshots": 2}
    result = run_dns("dfg-2d-2", tmp_path / "run", **flags)
    assert result["drag_max"] == pytest.approx(3.23, rel=0.03)
    assert result["lift_max"] == pytest.approx(0.99, rel=0.1)
    assert result["strouhal"] == pytest.approx(0.3, rel=0.03)


def test_3d_1z():
    assert run(built_in("dfg-3d-1z", cells=20)).observe()["drag"] == pytest.approx(
        6.18533, rel=3e-3
    )
