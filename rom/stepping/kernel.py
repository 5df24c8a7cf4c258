"""The one time loop of every ROM, in the subset of Python that Numba compiles."""

import numpy as np

from rom.stepping.panel import sum_panel

SIGNATURE = (
    "void(float64[::1], float64[::1], int64, int64, float64[:, ::1], float64[:, ::1], int64[::1], "
    "float64[::1], float64[::1], uint64[::1], float64[:, ::1], float64[:, ::1], int64[::1])"
)
_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_BLOW_UP_GROWTH = 1e6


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
    keys: np.ndarray,
    work: np.ndarray,
    states: np.ndarray,
    blow_ups: np.ndarray,
) -> None:
    """Fill states[1:] from states[0], for one member or a group that share a model.

    Coefficient i of member m is at `i * members + m` in the rows of `states` and in `noise`.

    Args:
        table, after_step: From `packing`. The second is empty where there is no such map.
        stages: For each stage of the scheme, its time as a fraction of the step, and its weight.
            A stage starts from the slope of the one before it.
        inputs: The time-dependent inputs at every half step.
        step_counts, step_sizes: For each interval between states.
        noise, keys: The amplitudes, empty for none, and each member's random key.
        work: Seven zeroed rows, long enough for the panels and for w with its inputs.
        blow_ups: Zeros, which become the number of the step at which a member blew up.
    """
    members, size, input_count = len(blow_ups), states.shape[1], inputs.shape[1]
    r, noise_count = size // members, len(noise) // members
    w, z, eta, slope, update, bound = work[0], work[1], work[2], work[3], work[4], work[5]
    counters = work[6].view(np.uint64)
    panel_size, after_size = len(table) // panels, len(after_step) // panels
    for m in range(members):
        largest = 0.0
        for k in range(m, size, members):
            largest = max(largest, abs(states[0, k]))
        for k in range(m, size, members):
            w[k], bound[k] = states[0, k], _BLOW_UP_GROWTH * (1 + largest)
            counters[k] = keys[m] + np.uint64(k // members) * _GAMMA
    step, backward, running = 0, 0, members
    for interval in range(len(step_counts)):
        dt = step_sizes[interval]
        for _ in range(step_counts[interval]):
            # SplitMix64 of a counter: no state, so it vectorises and no thread changes it.
            offset = np.uint64(step * r) * _GAMMA
            for k in range(len(noise)):
                bits = counters[k] + offset
                bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
                bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
                bits = (bits ^ (bits >> np.uint64(31))) >> np.uint64(11)
                eta[k] = noise[k] * (np.int64(bits) * 2.0**-53)
            for stage in range(len(stages)):
                fraction, weight = stages[stage, 0], stages[stage, 1] * dt
                for k in range(size):
                    z[k] = w[k] + eta[k] + fraction * dt * slope[k]
                for k in range(input_count * members):
                    z[size + k] = inputs[2 * step + int(2 * fraction), k // members]
                # Turning round each time finds the end of the table still in the nearest cache.
                backward = 1 - backward
                for turn in range(panels):
                    p = panels - 1 - turn if backward else turn
                    place, count = (members, width, p * panel_size, p * width), r + input_count
                    sum_panel(place + (count, noise_count, backward), table, z, eta, slope)  # noqa: RUF005
                for k in range(size):
                    update[k] += weight * slope[k]
            if after_size:
                for k in range(size):
                    z[k], update[k] = w[k] + update[k], 0.0
                for p in range(panels):
                    shape = members, width, p * after_size, p * width, 0, r, 0
                    sum_panel(shape, after_step, z, z, w)
            step += 1
            inside = 0
            for k in range(size):
                w[k] += update[k]
                update[k] = 0.0
                inside += abs(w[k]) <= bound[k]  # false for NaN: there is no fast-math here
            if inside < size:
                for k in range(size):
                    if not abs(w[k]) <= bound[k]:
                        w[k] = slope[k] = 0.0
                        if blow_ups[k % members] == 0:
                            blow_ups[k % members], running = step, running - 1
                if running == 0:
                    return
        for k in range(size):
            states[interval + 1, k] = w[k]
