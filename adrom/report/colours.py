"""The ends of a colour scale."""

import numpy as np


def colour_limit(picture: np.ndarray, share: float) -> float:
    """The size that `share` of a picture stays under, so that a boundary layer hides no wake."""
    sizes = np.abs(picture[np.isfinite(picture)])
    if not sizes.any():
        return 1.0
    sizes = sizes[sizes >= 0.02 * np.quantile(sizes, 0.99)]  # a free stream has no say
    limit, peak = np.quantile(sizes, share), sizes.max()
    return float(peak if limit > 0.5 * peak else max(limit, 0.02 * peak))
