"""The one time loop of every ROM, in the subset of Python that Numba compiles."""

import numpy as np

from rom.panel import sum_panel

SIGNATURE = (
    "int64(float64[::1], float64[::1], int64, int64, float64[:, ::1], float64[:, ::1], "
    "int64[::1], float64[::1], float64[::1], uint64, float64, float64[:, ::1], float64[:, ::1])"
)


def advance(
    table: np.ndarray,
    after_step: np.ndarray,
    width: int,
    panels: int,
    stages: np.ndarray,
    inputs: np.ndarray,
    step_counts: np.ndarray,
    step_sizes: np.ndarray,
    noise: np.ndarray,
    key: np.uint64,
    bound: float,
    work: np.ndarray,
    states: np.ndarray,
) -> int:
    """Fill states[1:] from states[0]. Returns 0, or the number of the step that passed `bound`.

    Args:
        table, after_step: From `packing`. The second is empty where there is no such map.
        stages: For each stage of the scheme, its time as a fraction of the step, and its weight.
            A stage starts from the slope of the one before it.
        inputs: The time-dependent inputs at every half step.
        step_counts, step_sizes: For each interval between states.
        noise: The amplitude for each coefficient. Empty for none.
        work: Zeroed rows, long enough for the panels and for w with its inputs.
    """
    r, input_count, noise_count = states.shape[1], inputs.shape[1], len(noise)
    w, z, eta, slope, update = work[0], work[1], work[2], work[3], work[4]
    panel_size, after_size = len(table) // panels, len(after_step) // panels
    for i in range(r):
        w[i] = states[0, i]
    step, backward = 0, 0
    for interval in range(len(step_counts)):
        dt = step_sizes[interval]
        for _ in range(step_counts[interval]):
            # SplitMix64 of a counter: no state, so it vectorises and no thread changes it.
            for i in range(noise_count):
                bits = key + np.uint64(step * r + i) * np.uint64(0x9E3779B97F4A7C15)
                bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
                bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
                bits = (bits ^ (bits >> np.uint64(31))) >> np.uint64(11)
                eta[i] = noise[i] * (np.int64(bits) * 2.0**-53)
            for stage in range(len(stages)):
                fraction, weight = stages[stage, 0], stages[stage, 1] * dt
                for i in range(r):
                    z[i] = w[i] + eta[i] + fraction * dt * slope[i]
                for i in range(input_count):
                    z[r + i] = inputs[2 * step + int(2 * fraction), i]
                # Turning round each time finds the end of the table still in the nearest cache.
                backward = 1 - backward
                for turn in range(panels):
                    p = panels - 1 - turn if backward else turn
                    at, count = p * panel_size, r + input_count
                    sum_panel(
                        width, table, at, z, count, eta, noise_count, backward, slope, p * width
                    )
                for i in range(r):
                    update[i] += weight * slope[i]
            if after_size:
                for i in range(r):
                    z[i] = w[i] + update[i]
                    update[i] = 0.0
                for p in range(panels):
                    sum_panel(width, after_step, p * after_size, z, 0, z, r, 0, w, p * width)
            step += 1
            inside = 0
            for i in range(r):
                w[i] += update[i]
                update[i] = 0.0
                inside += abs(w[i]) <= bound  # false for NaN: there is no fast-math here
            if inside < r:
                return step
        for i in range(r):
            states[interval + 1, i] = w[i]
    return 0
