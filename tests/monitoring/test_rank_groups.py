import polars as pl

COLUMNS = {"date": "date", "subject": "subject", "visit": "visit"}


def test_each_hospital_is_tested_against_the_rest_and_its_shift_is_estimated(make):
    source, truth, alarms = {"columns": COLUMNS | {"hospital": "hospital"}}, 1.5 / (0.7**2 + 0.714**2 / 2) ** 0.5, []
    for seed in range(20):
        run = make.run("measurements", make.measurements(seed, 1.5, visits=2), "2018-12-31", source=source)
        alarms.append(run.found.signals.filter(level="alarm"))
    found = pl.concat(alarms)
    assert found["unit"].to_list().count("0") == 20 >= len(found) - 2
    assert len(found.filter(pl.col("size_low") < truth, pl.col("size_high") > truth, measure="sd")) >= 17


def test_with_arms_the_authority_is_the_unit_and_the_signal_names_the_worse_arm(make):
    rows = make.measurements(2, 1.5, visits=2).with_columns(group="arm " + pl.col("hospital"), hospital=pl.lit("H"))
    run = make.run("measurements", rows, source={"columns": COLUMNS | {"group": "arm"}})
    assert run.found.signals.filter(level="alarm").select("unit", "group").unique().rows() == [("Simulated", "arm 0")]
