"""Statistics over time: means, Reynolds stresses and power spectra."""

from collections.abc import Iterable

import numpy as np

_PADDING = 8  # of each segment with zeros, so that a peak between two bins is drawn where it is


def mean_and_covariance(chunks: Iterable[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The mean ⟨u⟩ (..., c) and ⟨u′ᵢu′ⱼ⟩ (..., c, c) of samples that come in chunks (..., c, T).

    Each chunk is centred on its own mean, so that small fluctuations survive a large one.
    """
    count, mean, products = 0, np.zeros(()), np.zeros(())
    for chunk in chunks:
        size, own_mean = chunk.shape[-1], chunk.mean(-1)
        centred, shift = chunk - own_mean[..., None], own_mean - mean
        between = shift[..., :, None] * shift[..., None, :] * count * size / (count + size)
        products = products + centred @ centred.swapaxes(-1, -2) + between
        count += size
        mean = mean + shift * size / count
    return mean, products / count


def power_spectrum(
    times: np.ndarray, values: np.ndarray, windows: int = 1
) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies, and the one-sided power spectral density of a signal's fluctuation.

    This is Welch's mean over so many half-overlapping `windows`. They are Blackman–Harris
    windows, whose side lobes hide no weak harmonic. Uneven times are interpolated to even ones.
    """
    from scipy.signal import welch

    even, spacing = np.linspace(times[0], times[-1], len(times), retstep=True)
    signal, width = np.interp(even, times, values), 2 * (len(times) // (windows + 1))
    return welch(signal, 1 / spacing, "blackmanharris", width, nfft=_PADDING * width)
