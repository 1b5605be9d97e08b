import pytest

from seqmon import InputError, Longitudinal


def test_groups_may_number_their_subjects_alike():
    assert Longitudinal([1, 1, 1, 1], ["b", "a", "b", "a"], [1, 1, 2, 2]).subject.tolist() == [1, 0, 1, 0]


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (([1, 1], ["a", "a"], [1, 1]), "visit at observation 2 is 1: this subject already has"),
        (([1, 1], ["a", "b"], [1, 2]), "group at observation 2 is 'b': .* in another group"),
        (([1, None], ["a", "b"], [1, 1]), "subject at observation 2 is missing"),
        (([1], ["a", "b"], [1]), "differ in length"),
    ],
)
def test_a_muddled_layout_is_refused(labels, message):
    with pytest.raises(InputError, match=message):
        Longitudinal(*labels)
