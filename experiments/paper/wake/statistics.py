"""The same statistics of the DNS, its projection and a ROM, over some of the snapshots' times."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import welch

import rom
from experiments.paper.wake.data import Wake

_SEGMENT, _PADDING = 250, 128  # snapshots of a spectrum's window: eight shedding periods


@dataclass(frozen=True, eq=False)
class Statistics:
    """Means are over time and the span.

    Attributes:
        energy: ½‖u − the training mean‖².
        mean: (P,) of u.
        stresses: (P, 3) of u′u′, v′v′ and u′v′.
        spectrum: The frequencies, and the power of v at the probe. `strouhal` is at its peak.
    """

    energy: float
    mean: np.ndarray
    stresses: np.ndarray
    spectrum: tuple[np.ndarray, np.ndarray]
    drag: float
    lift_rms: float

    @property
    def strouhal(self) -> float:
        frequencies, power = self.spectrum
        return float(frequencies[power.argmax()])

    def mean_error(self, dns: "Statistics") -> float:
        """Over the size of the DNS's velocity deficit."""
        return float(np.linalg.norm(self.mean - dns.mean) / np.linalg.norm(1 - dns.mean))

    def stress_error(self, dns: "Statistics") -> float:
        return float(np.linalg.norm(self.stresses - dns.stresses) / np.linalg.norm(dns.stresses))


def of_dns(wake: Wake, part: slice) -> Statistics:
    energy = wake.reference.fluctuation_energy()[part].mean()
    return _collect(wake, energy, wake.moments[part].mean(0), wake.probe[part], wake.forces[part])


def of_coefficients(wake: Wake, coefficients: np.ndarray) -> Statistics:
    """Of the fields with `coefficients` (T, r). Forces are the ROM's outputs for those fields."""
    count, r = coefficients.shape
    x, shapes = np.column_stack([np.ones(count), coefficients]), wake.shapes[..., : 1 + r]
    means = shapes.mean(1) @ x.mean(0)
    products = np.einsum("pzai,pzbi->pab", shapes @ (x.T @ x / count), shapes) / shapes.shape[1]
    moments = np.column_stack([means, products[:, [0, 1, 0], [0, 1, 1]]])
    model = rom.galerkin(wake.operators.truncated(r))
    outputs = rom.Trajectory(model, wake.times[:count], coefficients, None, 0.0).outputs()
    forces = np.column_stack([outputs["drag"], outputs["lift"]])
    energy = 0.5 * np.sum(coefficients**2) / count
    return _collect(wake, energy, moments, x @ shapes[wake.probe_index, :, 1].T, forces)


def _collect(
    wake: Wake, energy: float, moments: np.ndarray, probe: np.ndarray, forces: np.ndarray
) -> Statistics:
    u, v, *products = moments.T
    stresses = np.transpose(products) - np.column_stack([u * u, v * v, u * v])
    width, rate = min(_SEGMENT, len(probe)), 1 / (wake.times[1] - wake.times[0])
    frequencies, power = welch(probe.T, rate, "hann", width, nfft=_PADDING * width)
    spectrum = frequencies, power.mean(0)
    drag, lift = forces.T
    return Statistics(float(energy), u, stresses, spectrum, float(drag.mean()), float(lift.std()))
