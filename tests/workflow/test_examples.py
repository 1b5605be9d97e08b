"""The docs' worked examples, on the public files as they are, against values from R."""

import json
import shutil
from pathlib import Path

import polars as pl
import pytest

from tests.pipeline.tiny import ROOT, Tiny


@pytest.fixture
def example(real, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(name, **options):
        workspace = Tiny(tmp_path)
        text = (ROOT / f"docs/examples/{name}.yaml").read_text(encoding="utf-8")
        Path("config/config.yaml").write_text(text + "reports: {design: false}\n", encoding="utf-8")
        shutil.copytree(real, "data")
        workspace.run(**options)
        return pl.read_csv("reports/latest/status.csv", schema_overrides={"surgeon": pl.String})

    return run


def test_the_cardiac_fit_is_rs(example):
    example("cardiac", pages=True)
    model = json.loads(Path("reports/latest/models/mortality.json").read_text())
    assert model["intercept"] == pytest.approx(-3.7904876, abs=5e-8)
    assert model["coefficients"]["Parsonnet"] == pytest.approx(0.0798444, abs=1e-7)


def test_the_published_cardiac_model_gives_the_known_expected_deaths_and_first_signals(example):
    status = example("cardiac-published", pages=True).filter(pl.col("surgeon").is_in(["2", "3", "7"]))
    assert status.select("cases", "observed", pl.col("expected").round(3)).rows() == [
        *((264, 40, 25.090), (594, 29, 42.188), (338, 29, 30.174))
    ]
    charts = pl.read_parquet("results/monitor/*/charts.parquet").filter(pl.col("role").is_in(["primary", "supporting"]))
    first = (
        charts.filter(pl.col("unit").is_in(["2", "3", "7"]))
        .drop_nulls("first_index")
        .select("unit", "chart", "first_index")
    )
    assert {("2", "primary", 204), ("2", "score-pocock", 222), ("3", "cusum", 434)} == set(first.rows())


def test_scotlands_split_week_is_added_up_and_its_closed_departments_are_inactive(example):
    status = example("scotland", as_of="2018-06-24")
    assert (len(status), len(status.filter(status="inactive"))) == (32, 2)
    weeks = pl.read_parquet("results/ingest/ed/four_hour.parquet")
    assert weeks.filter(pl.col("date") == pl.date(2015, 5, 3), hospital="G405H")["cases"].item() == 221 + 643


def test_englands_monthly_files_add_up_to_their_own_rows_of_totals(example):
    status = example("england-monthly", pages=True)
    august = pl.read_parquet("results/ingest/ed/breaches.parquet").filter(pl.col("date") == pl.date(2025, 8, 1))
    assert (august["cases"].sum(), august["events"].sum()) == (1_351_631 + 32_239, 518_160 + 7_382)
    assert status.filter(status="no_baseline")["standing"].null_count() == 0 < len(status.filter(status="no_baseline"))


def test_englands_rows_by_type_of_department_are_filtered_and_added_up(example, real):
    rows = pl.read_csv(real / "england_monthly_ed_tidy.csv", schema_overrides={"type": pl.String})
    kept = rows.filter(pl.col("type") != "other", pl.col("period") >= "2018-04-01")
    status = example("england-tidy")
    assert (status["cases"].sum(), status["observed"].sum()) == (
        kept["attendances"].sum(),
        (kept["attendances"] - kept["breaches"]).sum(),
    )


def test_one_units_operations_run_as_paired_outcomes_and_as_measurements(example):
    status = example("bypass", pages=True)
    assert status.select("indicator", "hospital", "cases").rows() == [
        *(("mortality", "Bypass unit", 1158), ("length_of_stay", "Bypass unit", 1158))
    ]
    assert "Paired CUSUM" in Path("reports/latest/hospitals/Bypass-unit.html").read_text(encoding="utf-8")
