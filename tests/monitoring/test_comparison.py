import polars as pl
import pytest

from seqmon.monitoring.comparison.unit_sizes import compare


@pytest.mark.parametrize("kind", ["operations", "counts"])
def test_procedures_are_compared_at_one_rate_and_find_more_of_a_larger_change(make, kind):
    if kind == "counts":
        run = make.ed(make.weeks(1, units=1), supporting=["ewma", "xmr", "p-chart"])
    else:
        settings = {"follow_up_days": 30, "days_to_event": "days", "supporting": ["survival-cusum"]}
        run = make.run(kind, make.operations(1, [150], years=3), **settings)
    (typical,) = compare(run.model, run.scored.lazy())
    assert len(typical.entries) == 1 + len(run.model.setup.indicator.supporting)
    for entry in typical.entries:
        assert 0.015 < entry.false_alarm <= 0.02
        assert entry.power == sorted(entry.power)
        assert entry.power[-1] > 0.9


def test_the_comparison_does_not_depend_on_the_number_of_shards(make):
    run = make.run("operations", make.operations(1, [20, 20, 60, 60, 200], years=3), supporting=[])
    whole = compare(run.model, run.scored.lazy())
    assert [one.size for one in whole] == ["Small", "Typical", "Large"]
    assert compare(run.model, run.scored.lazy(), 3) == whole


def test_the_comparison_stays_the_same_through_a_monitoring_year(make):
    rows = make.operations(1, [20, 20, 60, 60, 200], years=4)
    runs = [make.run("operations", rows, as_of) for as_of in ("2019-03-31", "2019-11-30")]
    spring, autumn = (compare(run.model, run.scored.lazy()) for run in runs)
    assert spring == autumn
    in_2018 = rows.filter(pl.col("date").dt.year() == 2018)["surgeon"].value_counts()["count"]
    assert [one.cases for one in spring] == in_2018.sort().gather([0, 2, 4]).to_list()
