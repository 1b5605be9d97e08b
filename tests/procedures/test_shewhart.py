import numpy as np
import pytest
from numpy.testing import assert_allclose

from seqmon import Shewhart


@pytest.mark.parametrize(("direction", "level"), [("both", np.abs), ("up", np.positive), ("down", np.negative)])
def test_it_signals_on_the_watched_side_of_the_score(samples, direction, level):
    for sample in samples:
        table = Shewhart(limit=1.5, direction=direction).run(sample.observed, sample.law).table
        assert_allclose(table["statistic"], sample.scores, atol=1e-12)
        assert table["signal"].to_list() == list(level(sample.scores) >= 1.5)
