"""Small models for the tests of the stepper."""

from dataclasses import replace

import numpy as np

import rom


def random_model(modes, seed=0, amplitudes=None):
    random, amplitudes = np.random.default_rng(seed), amplitudes or rom.Amplitudes()
    n = modes + 1 + 2 * amplitudes.count
    stiffness, load = random.normal(size=(2, modes, n)) / n
    convection = random.normal(size=(modes, n, n)) / n
    terms = np.eye(modes, n), stiffness, convection, load, np.eye(n)
    return rom.galerkin(rom.Operators(*terms, nu=0.7, amplitudes=amplitudes))


def driven_model(modes, amplitudes, seed=0):
    """As in a projection, the rates s' enter the linear term alone."""
    model = random_model(modes, seed, amplitudes)
    quadratic, rates = model.quadratic.copy(), slice(modes + 1 + amplitudes.count, None)
    quadratic[:, rates] = quadratic[:, :, rates] = 0
    return replace(model, quadratic=quadratic)


def with_inputs(model, amplitudes):
    return replace(model, operators=replace(model.operators, amplitudes=amplitudes))


def riccati():
    """w' = w², which from w = 1 blows up at t = 1."""
    model = random_model(1)
    quadratic, zero = np.array([[[1.0, 0], [0, 0]]]), np.zeros((1, 2))
    return replace(model, linear=zero, viscous=zero, quadratic=quadratic)


def wake(growth, frequency=2 * np.pi, amplitudes=None):
    """A mean-field model of shedding, with ν = 1 − growth. Its cycle has the radius √growth.

    x' = (growth − z) x − ω y, y' = (growth − z) y + ω x, z' = 5 (x² + y² − z) + Σ s.
    """
    model = random_model(3, amplitudes=amplitudes).with_nu(1 - growth)
    linear, viscous, quadratic = (0 * a for a in (model.linear, model.viscous, model.quadratic))
    linear[:, :3] = [[1, -frequency, 0], [frequency, 1, 0], [0, 0, -5]]
    linear[2, 4 : 4 + model.amplitudes.count] = 1
    viscous[[0, 1], [0, 1]] = quadratic[[0, 1], 2, [0, 1]] = -1
    quadratic[2, [0, 1], [0, 1]] = 5
    return replace(model, linear=linear, viscous=viscous, quadratic=quadratic)
