import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seqmon import InputError, Paired


@pytest.mark.parametrize("cases", [1, 6])
def test_draws_have_the_stated_risks(cases):
    drawn = Paired(0.3, 0.2, association=math.log(4), cases=cases).draw(np.random.default_rng(0), (100_000,))
    assert drawn.mean(axis=0) / cases == pytest.approx([0.3, 0.7 * 0.2 + 0.3 * 0.5], abs=0.006)
    assert np.cov(drawn.T)[0, 1] / cases == pytest.approx(0.3 * 0.7 * (0.5 - 0.2), abs=0.003)


@given(st.floats(0, 1), st.floats(0, 1), st.floats(-6, 6))
def test_a_law_from_margins_has_those_margins(first, second, association):
    assert Paired.from_margins(first, second, association=association).margins() == pytest.approx(
        (first, second), abs=1e-6
    )


def test_each_outcome_can_change_by_its_own_ratio():
    assert Paired(0.5, 0.2).changed((1, 4)).risks == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: Paired(0.1, 0.1).observe([(0, 0), (None, 1)]), "first at observation 2 is missing"),
        (lambda: Paired(0.1, 0.1).observe([(0, 2)]), "second at observation 1 is 2"),
        (lambda: Paired(0.1, 0.1).observe([0, 1]), "a row of 2 outcomes"),
        (lambda: Paired([0.1], [0.1, 0.2]), "differ in length"),
        (lambda: Paired(0.1, 0.1, 0.1, cases=5), "one row a patient"),
        (lambda: Paired(0.1, 0.1, association=[[0, 1], [0, 0]]), "earlier ones only"),
    ],
)
def test_what_cannot_be_is_refused(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()
