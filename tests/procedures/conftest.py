import numpy as np
import pytest

from seqmon import Binary, Counts, PooledCounts, Values


class Sample:
    """A random series, with its scores and log-likelihood ratios worked out from first principles."""

    def __init__(self, kind, seed, length=60):
        generator = np.random.default_rng(seed)
        self.kind = kind
        if kind == "values":
            mean, sd = generator.normal(size=length), generator.uniform(0.5, 2, length)
            self.observed = mean + sd * (generator.normal(size=length) + generator.choice([-0.5, 0.5]))
            self.law, self.expected, self.variance = Values(mean, sd), mean, sd**2
        else:
            cases = np.ones(length, int) if kind == "binary" else generator.integers(1, 30, length)
            period = np.repeat(np.arange(length), cases)
            risk = generator.uniform(0.05, 0.4, len(period) if kind == "pooled" else length)
            self._risks = np.split(risk if kind == "pooled" else risk[period], np.cumsum(cases)[:-1])
            factor = generator.choice([0.6, 1.6])
            self._outcomes = [generator.random(len(risks)) < factor * risks for risks in self._risks]
            self.observed = np.array([float(outcomes.sum()) for outcomes in self._outcomes])
            self.expected = np.array([risks.sum() for risks in self._risks])
            self.variance = np.array([risks @ (1 - risks) for risks in self._risks])
            self.cases = cases
            if kind == "pooled":
                self.law = PooledCounts(risk, period)
            else:
                self.law = Binary(risk) if kind == "binary" else Counts(cases, risk)
        self.scores = (self.observed - self.expected) / np.sqrt(self.variance)

    def weights(self, side="up"):
        """For the default change: odds doubled or halved, or one standard deviation."""
        if self.kind == "values":
            return (self.scores**2 - (self.scores - (1 if side == "up" else -1)) ** 2) / 2
        weights = []
        for risks, outcomes in zip(self._risks, self._outcomes, strict=True):
            odds = risks / (1 - risks) * (2 if side == "up" else 0.5)
            changed = odds / (1 + odds)
            weights.append(np.log(np.where(outcomes, changed / risks, (1 - changed) / (1 - risks))).sum())
        return np.array(weights)


@pytest.fixture(params=["binary", "counts", "pooled", "values"])
def samples(request):
    return [Sample(request.param, seed) for seed in range(6)]


@pytest.fixture(params=["counts", "pooled"])
def count_samples(request):
    return [Sample(request.param, seed) for seed in range(6)]


@pytest.fixture(scope="session")
def arterial_switches():
    """(near miss, death) for the 104 operations of de Leval et al. (1994)."""
    near_misses = [13, 33, 34, 43, 46, 49, 53, 59, 67, 68, 70, 84, 90, 98, 99]
    deaths = [34, 53, 55, 59, 63, 64, 67, 68, 100]
    return np.array([(patient in near_misses, patient in deaths) for patient in range(1, 105)], dtype=float)
