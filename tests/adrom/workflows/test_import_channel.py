"""Exact channel flows, imported with what drives them."""

import numpy as np
import pytest

import adrom

X, Y, T = np.linspace(0, 2, 5), np.linspace(0, 1, 25), np.linspace(0, 2, 41)
NU = 0.1


def channel(folder, sign=1, kick=0, **flags):
    """Driven by the gradient 1 + cos(3t), so by a drop of twice that."""
    t, y, _ = np.meshgrid(T, Y, X, indexing="ij")
    k = np.sqrt(3j / NU)
    wave = (1 - np.cosh(k * (y - 0.5)) / np.cosh(k / 2)) * np.exp(3j * t) / 3j
    u = sign * (y * (1 - y) / (2 * NU) + wave.real)
    u[0] += kick * np.sin(3 * np.pi * y[0])
    np.savez(folder / "channel.npz", u=u, v=0 * u, x=X, y=Y, t=T)
    adrom.run_import(folder / "channel.npz", folder / "run", NU, periodic=False, **flags)
    return adrom.run_pod(folder / "run")


@pytest.mark.parametrize("sign", [1, -1])
def test_the_pressure_drops_from_where_the_fluid_enters(tmp_path, sign):
    channel(tmp_path, sign, pressure_drop="2 + 2*cos(3*t)")
    summary = adrom.run_rom(tmp_path / "run", "g").summary
    assert summary["relative_error"] < 0.01
    assert summary["warnings"] == []


@pytest.mark.parametrize(
    ("drop", "kick", "cause"),
    [
        ("2000 + 2000*cos(3*t)", 0, "over the density"),
        ("-2 - 2*cos(3*t)", 0, "its sign"),
        ("2 + 2*cos(3*t)", 1, "--t-start 0.075"),
    ],
)
def test_the_warning_names_the_mistake(tmp_path, drop, kick, cause):
    (warning,) = channel(tmp_path, kick=kick, pressure_drop=drop).warnings
    assert cause in warning


def test_a_wall_that_slides_two_ways_has_an_input_for_each(tmp_path):
    t, _, _, z = np.meshgrid(T, X[:3], X[:4], Y[::2], indexing="ij")
    u, v = (
        (
            np.sinh(np.sqrt(1j * w / NU) * z) / np.sinh(np.sqrt(1j * w / NU)) * np.exp(1j * w * t)
        ).imag
        for w in (2, 3)
    )
    np.savez(tmp_path / "wall.npz", u=u + z, v=v, w=0 * u, x=X[:3], y=X[:4], z=Y[::2], t=T)
    adrom.run_import(tmp_path / "wall.npz", tmp_path / "run", NU)
    found = [each.over_time(T) for each in adrom.RunFolder(tmp_path / "run").case.data.amplitudes()]
    np.testing.assert_allclose(found, [1 + np.sin(2 * T), np.sin(3 * T)], atol=1e-10)
