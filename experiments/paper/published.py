"""The values printed in the paper: references to set beside ours, and input to no computation.

X. Xie, D. Wells, Z. Wang and T. Iliescu, Approximate Deconvolution Reduced Order Modeling,
arXiv:1510.02726v1. Noise is given as the amplitude a of a draw that is uniform on [0, a).
"""

from math import inf

CITATION = (
    "Xie, Wells, Wang and Iliescu, Approximate Deconvolution Reduced Order Modeling, "
    "arXiv:1510.02726v1"
)

# δ → a → ED error
TABLE_1 = {
    0.004: {0.0: 9.1451e-04, 1e-2: 0.0167, 1e-3: 0.0021, 1e-4: 9.7247e-04},
    0.08: {0.0: 9.1451e-04, 1e-2: 0.1377, 1e-3: 0.0126, 1e-4: 0.0018},
    0.4: {0.0: 9.1451e-04, 1e-2: 3.0670, 1e-3: 0.2743, 1e-4: 0.0278},
}

# δ → μ → error at a = 0.01. None stands for ED.
TABLE_2: dict[float, dict[float | None, float]] = {
    0.004: {None: 0.0167, 0.1: 0.0598, 0.01: 0.0148, 0.001: 0.0164},
    0.08: {None: 0.1214, 0.1: 0.0924, 0.01: 0.1035, 0.001: 0.1193},
    0.4: {None: 2.7389, 0.1: 0.2999, 0.01: 0.7749, 0.001: 2.1214},
}

# δ → μ → condition number. None stands for ED, whose values Table 1 prints too.
TABLE_3: dict[float, dict[float | None, float]] = {
    0.004: {None: 1.01, 0.1: 1.02, 0.01: 1.02, 0.001: 1.02},
    0.08: {None: 15.93, 0.1: 2.41, 0.01: 1.13, 0.001: 1.00},
    0.4: {None: 155.13, 0.1: 32.58, 0.01: 4.85, 0.001: 1.31},
}

# The example with r = 100
LARGE_BASIS = {"ED": 11.0582, "AD": 0.3113, "K_ED": 350.0, "K_AD": 34.02}

# (r, δ, a) → errors. The paper's "NA", a run that blew up, is inf.
TABLE_4 = {
    (5, 0.04, 0.1): {"G": 0.2248, "ED": 0.1526, "AD": 0.1474},
    (5, 0.04, 0.01): {"G": 0.2007, "ED": 0.1233, "AD": 0.1167},
    (5, 0.004, 0.1): {"G": 0.2248, "ED": 0.2219, "AD": 0.1871},
    (5, 0.004, 0.01): {"G": 0.2007, "ED": 0.1964, "AD": 0.1841},
    (10, 0.04, 0.1): {"G": 0.2784, "ED": 0.3435, "AD": 0.2759},
    (10, 0.04, 0.01): {"G": 0.1679, "ED": 0.0771, "AD": 0.0718},
    (10, 0.004, 0.1): {"G": 0.2784, "ED": 0.2789, "AD": 0.2105},
    (10, 0.004, 0.01): {"G": 0.1679, "ED": 0.1604, "AD": 0.1487},
    (15, 0.04, 0.1): {"G": 0.2245, "ED": 2.0121, "AD": 0.4208},
    (15, 0.04, 0.01): {"G": 0.0905, "ED": 0.1513, "AD": 0.1483},
    (15, 0.004, 0.1): {"G": 0.2245, "ED": 0.2214, "AD": 0.2117},
    (15, 0.004, 0.01): {"G": 0.0905, "ED": 0.0800, "AD": 0.0721},
    (20, 0.04, 0.1): {"G": 0.2589, "ED": inf, "AD": 0.4108},
    (20, 0.04, 0.01): {"G": 0.0610, "ED": 0.2813, "AD": 0.1284},
    (20, 0.004, 0.1): {"G": 0.2589, "ED": 0.2634, "AD": 0.2361},
    (20, 0.004, 0.01): {"G": 0.0610, "ED": 0.0562, "AD": 0.0472},
}

# (r, δ) → condition numbers
TABLE_5 = {
    (5, 0.04): {"K_ED": 2.80, "K_AD": 1.01},
    (5, 0.004): {"K_ED": 1.01, "K_AD": 1.00},
    (10, 0.04): {"K_ED": 14.10, "K_AD": 1.74},
    (10, 0.004): {"K_ED": 1.13, "K_AD": 1.01},
    (15, 0.04): {"K_ED": 43.61, "K_AD": 12.55},
    (15, 0.004): {"K_ED": 1.50, "K_AD": 1.01},
    (20, 0.04): {"K_ED": 101.59, "K_AD": 33.83},
    (20, 0.004): {"K_ED": 2.15, "K_AD": 1.04},
}

# Approximate CPU seconds, on hardware that the paper does not name
DNS_SECONDS, ROM_SECONDS = 200, 10
