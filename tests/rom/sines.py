"""An exact discretisation for tests: vectors are coefficients of √2 sin(jπx) on [0, 1]."""

import numpy as np

import rom


class Sines:
    comm = None

    def __init__(self, size):
        self.rows = range(size)
        self.wavenumbers = np.pi * np.arange(1, size + 1)
        points, weights = np.polynomial.legendre.leggauss(6 * size + 10)
        self.weights, phases = weights / 2, np.outer((points + 1) / 2, self.wavenumbers)
        self.values = np.sqrt(2) * np.sin(phases)
        self.slopes = np.sqrt(2) * np.cos(phases) * self.wavenumbers

    def apply_mass(self, block):
        return block.copy()

    def apply_stiffness(self, block):
        return self.wavenumbers[:, None] ** 2 * block

    def quadrature(self, block):
        for part in np.array_split(np.arange(len(self.weights)), 3):
            values, slopes = self.values[part] @ block, self.slopes[part] @ block
            yield self.weights[part], values[:, None], slopes[:, None, None]

    def b(self, w, u):
        """(w u_x, basis function) for every basis function, with no tensor."""
        return self.values.T @ (self.weights * (self.values @ w) * (self.slopes @ u))


def random_reduction(modes=5, centred=True, nu=0.03, seed=0, size=12):
    """The discretisation, orthonormal modes that mix the sines, a mean, and their operators."""
    random, sines = np.random.default_rng(seed), Sines(size)
    basis = np.linalg.qr(random.normal(size=(size, modes)) / np.arange(1, size + 1)[:, None])[0]
    mean = centred * 0.3 * random.normal(size=size) / np.arange(1, size + 1)
    return sines, basis, mean, rom.project_operators(sines, basis, nu, lifts=mean[:, None])
