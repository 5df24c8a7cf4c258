import numpy as np
import pytest

import rom
from rom.tuning.trust import drift_warnings, score_warnings, upset_warnings


@pytest.mark.parametrize(
    ("errors", "count"), [((0.4, np.nan, 0.2), 1), ((0.25, 0.2, 0.9), 0), ((0.004, 0.001, 1), 0)]
)
def test_an_upset_counts_only_if_it_is_large_and_matters(errors, count):
    entries = [{"model": str(e), "error": e, "relative_error": e} for e in errors]
    warnings = list(upset_warnings(entries, "later"))
    assert len(warnings) == count and all("2 times the error of '0.2'" in w for w in warnings)


@pytest.mark.parametrize(("energy", "count"), [(0.4, 1), (1.2, 0), (2.5, 1)])
def test_a_chaotic_flow_is_judged_by_its_energy_not_its_trajectory(energy, count):
    scores = {"relative_error": 1.4, "energy": energy, "dns_energy": 1.0}
    assert len(list(score_warnings("g", scores, "statistics", "later"))) == count


@pytest.mark.parametrize(("size", "words"), [(0.8, "0.64 times"), (1.05, None), (1.2, "1.4 times")])
def test_a_dns_that_leaves_its_windows_statistics_is_named(size, words):
    times = np.linspace(0, 20, 50)
    circle = np.column_stack([np.cos(times), np.sin(times)])
    window = rom.Reference(times, circle, np.zeros(50), 1.0)
    later = rom.Reference(times + 20, size * circle, np.ones(50), 1.0)
    assert [words in each for each in drift_warnings(window, later)] == [True] * bool(words)
