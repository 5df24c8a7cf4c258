import numpy as np
import pytest

from rom.tuning.time_statistics import mean_and_covariance, power_spectrum


def test_chunks_give_numpys_covariance_under_a_huge_mean():
    fluctuations = np.random.default_rng(0).normal(size=(3, 50))
    mean, covariance = mean_and_covariance(np.split(1e8 + fluctuations, [1, 8, 30], axis=1))
    np.testing.assert_allclose(mean - 1e8, fluctuations.mean(1), atol=1e-7)
    np.testing.assert_allclose(covariance, np.cov(fluctuations, bias=True), atol=1e-7)


@pytest.mark.parametrize("windows", [1, 3])
def test_a_sines_spectrum_peaks_at_its_frequency_and_holds_its_variance(windows):
    times = 20 * np.linspace(0, 1, 8000) ** 1.3
    frequencies, density = power_spectrum(times, 5 + 3 * np.sin(2 * np.pi * 2.37 * times), windows)
    assert frequencies[density.argmax()] == pytest.approx(2.37, abs=0.01)
    assert np.trapezoid(density, frequencies) == pytest.approx(3**2 / 2, rel=1e-3)
