"""The rates of change that the full equations give on the modes."""

from dataclasses import replace

import numpy as np

from rom.basis.columns import DEFAULT_MEMORY, Columns, chunk_width, chunks
from rom.basis.discretisation import Discretisation, longest_rows, total
from rom.basis.reference import Reference
from rom.models.operators import (
    Operators,
    divergence_of,
    grad_div_of,
    is_skew_symmetric,
    require_velocity,
    skew_quadrature,
)


def with_rates(
    reference: Reference,
    discretisation: Discretisation,
    modes: np.ndarray,
    snapshots: Columns,
    operators: Operators,
    memory: float = DEFAULT_MEMORY,
) -> Reference:
    """Add da/dt from the whole `snapshots` (rows, T). The data-driven closure is fitted to it."""
    r = modes.shape[1]
    viscous = reference.nu * discretisation.apply_stiffness(modes)
    losses = np.empty((len(reference.times), r))
    for columns, chunk in chunks(snapshots, chunk_width(longest_rows(discretisation), memory)):
        losses[columns] = chunk.T @ viscous
        for weights, values, gradients in discretisation.quadrature(np.hstack([modes, chunk])):
            require_velocity(gradients)
            convection = np.einsum("qdt,qcdt->qct", values[..., r:], gradients[..., r:])
            if gamma := grad_div_of(discretisation):
                divergences = divergence_of(gradients)
                losses[columns] += gamma * (weights * divergences[:, r:].T) @ divergences[:, :r]
            weighted = (values[..., :r] * weights[:, None, None]).reshape(-1, r)
            losses[columns] += convection.reshape(len(weighted), -1).T @ weighted
        if is_skew_symmetric(discretisation):
            for halves, values, coarse in skew_quadrature(
                discretisation, np.hstack([modes, chunk])
            ):
                for trial, test in (values - coarse, values), (values, coarse):
                    weighted = halves[:, None, r:] * trial[..., r:]
                    losses[columns] += np.tensordot(weighted, test[..., :r], ((0, 1), (0, 1)))
    x = operators.for_run(reference).amplitudes.extend(reference.times, reference.coefficients)
    load = operators.load if operators.grad_div is None else operators.load + operators.grad_div
    return replace(reference, rates=x @ load[:r].T - total(discretisation, losses))
