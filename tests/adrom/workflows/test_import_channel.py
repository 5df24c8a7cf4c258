"""An exact channel flow, imported with what drives it."""

import numpy as np
import pytest

import adrom

X, Y, T = np.linspace(0, 2, 5), np.linspace(0, 1, 25), np.linspace(0, 2, 41)
NU = 0.1


def channel(folder, sign=1, **flags):
    """Driven by the gradient 1 + cos(3t), so by a drop of twice that."""
    t, y, _ = np.meshgrid(T, Y, X, indexing="ij")
    k = np.sqrt(3j / NU)
    wave = (1 - np.cosh(k * (y - 0.5)) / np.cosh(k / 2)) * np.exp(3j * t) / 3j
    u = sign * (y * (1 - y) / (2 * NU) + wave.real)
    np.savez(folder / "channel.npz", u=u, v=0 * u, x=X, y=Y, t=T)
    adrom.run_import(folder / "channel.npz", folder / "run", NU, periodic=False, **flags)
    return adrom.run_pod(folder / "run")


@pytest.mark.parametrize("sign", [1, -1])
def test_the_pressure_drops_from_where_the_fluid_enters(tmp_path, sign):
    channel(tmp_path, sign, pressure_drop="2 + 2*cos(3*t)")
    summary = adrom.run_rom(tmp_path / "run", "g").summary
    assert summary["relative_error"] < 0.01
    assert summary["warnings"] == []
