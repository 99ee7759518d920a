import pytest
from scipy import stats


@pytest.fixture(scope="session")
def follows():
    """Whether a sample fits a distribution function, by Kolmogorov and Smirnov's test."""
    return lambda sample, cdf: stats.kstest(sample.ravel(), cdf).pvalue > 1e-4
