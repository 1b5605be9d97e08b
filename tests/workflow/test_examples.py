"""The docs' worked examples, on the public files as they are, against values from R."""

import csv
import json
import shutil
import statistics
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from seqmon.config.load import load_config
from seqmon.pipeline import rendering
from tests.pipeline.tiny import ROOT, Tiny
from tests.report.reading import text_of

WITHOUT_SUPPORTING_CHARTS = {"    target:": "    supporting: []\n    target:"}


@pytest.fixture
def example(real, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(name, changes=None, **options):
        workspace = Tiny(tmp_path)
        text = (ROOT / f"docs/examples/{name}.yaml").read_text(encoding="utf-8")
        for old, new in (changes or {}).items():
            text = text.replace(old, new)
        Path("config/config.yaml").write_text(text + "reports: {design: false}\n", encoding="utf-8")
        shutil.copytree(real, "data")
        workspace.run(**options)
        return pl.read_csv("reports/latest/status.csv", schema_overrides={"surgeon": pl.String})

    return run


def regions_and_hospitals(status):
    """Split a table of statuses, having checked that each region's counts are the sums of its hospitals'."""
    regions, hospitals = status.filter(pl.col("hospital").is_null()), status.drop_nulls("hospital")
    received = {
        "cases": pl.col("cases") + pl.col("pending_cases"),
        "events": pl.col("observed") + pl.col("pending_events"),
    }
    sums = hospitals.select("region", **received).group_by("region").sum().sort("region")
    assert regions.select("region", **received).sort("region").equals(sums)
    return regions, hospitals


def test_the_cardiac_fit_is_rs(example):
    example("cardiac", pages=True)
    model = json.loads(Path("reports/latest/models/mortality.json").read_text())
    assert model["intercept"] == pytest.approx(-3.7904876, abs=5e-8)
    assert model["coefficients"]["Parsonnet"] == pytest.approx(0.0798444, abs=1e-7)


@pytest.mark.parametrize(
    ("row", "keys"),
    [
        ("the baseline", []),
        ("peers, `usual_spread: 0`", ["compare_with: peers", "usual_spread: 0"]),
        ("peers, with the spread estimated", ["compare_with: peers"]),
    ],
)
def test_the_manual_says_which_cardiac_surgeons_signal_when(example, row, keys):
    example("cardiac", {"    risk:": "".join(f"    {key}\n" for key in (*keys, "supporting: []")) + "    risk:"})
    signals = pl.read_csv("reports/latest/signals.csv", try_parse_dates=True).drop_nulls("surgeon").sort("date")
    cells = [
        "; ".join(
            f"{who} on {day.day} {day:%b %Y}" for who, day in signals.filter(level=level)["surgeon", "date"].rows()
        )
        for level in ("alarm", "alert", "better")
    ]
    line = f"| {row} | {' | '.join(cell or 'none' for cell in cells)} |"
    assert line in (ROOT / "docs/peers.md").read_text(encoding="utf-8"), line


def test_the_published_cardiac_model_gives_the_known_expected_deaths_and_first_signals(example):
    status = example("cardiac-published", pages=True).filter(pl.col("surgeon").is_in(["2", "3", "7"]))
    assert status.select("cases", "observed", pl.col("expected").round(3)).rows() == [
        *((264, 40, 25.090), (594, 29, 42.188), (338, 29, 30.174))
    ]
    charts = pl.read_parquet("results/monitor/*/charts-*.parquet").filter(
        pl.col("role").is_in(["primary", "supporting"])
    )
    first = (
        charts.filter(pl.col("unit").is_in(["2", "3", "7"]))
        .drop_nulls("first_index")
        .select("unit", "chart", "first_index")
    )
    assert {("2", "primary", 204), ("2", "score-pocock", 222), ("3", "cusum", 434)} == set(first.rows())


def test_scotlands_split_week_is_added_up_and_its_closed_departments_are_inactive(example):
    boards, status = regions_and_hospitals(example("scotland", as_of="2018-06-24"))
    assert len(boards) == 14
    assert (len(status), len(status.filter(status="inactive"))) == (32, 2)
    weeks = pl.read_parquet("results/ingest/ed/four_hour.parquet")
    assert weeks.filter(pl.col("date") == pl.date(2015, 5, 3), hospital="G405H")["cases"].item() == 221 + 643


def test_northern_irelands_trusts_each_get_a_report_on_their_own_departments(example):
    trusts, departments = regions_and_hospitals(example("northern-ireland", WITHOUT_SUPPORTING_CHARTS, pages=True))
    assert (len(trusts), len(departments)) == (5, 22)
    text = text_of(Path("reports/latest/regions/Western.html").resolve())
    named = {name for name in departments["hospital"] if name in text}
    assert named == {"Altnagelvin Area", "Omagh", "South West Acute", "Tyrone County"}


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
    page = Path("reports/latest/hospitals/Bypass-unit.html").read_text(encoding="utf-8")
    assert "Paired CUSUM" in page
    baseline = pl.read_csv("data/cabg.csv").filter(pl.col("date") <= "2012-12-31")
    slope, intercept = np.polyfit(baseline["age"], baseline["los"].log(), 1)
    assert f"mean logarithm = {intercept:.4g} + {slope:.4g} × age" in page


def test_each_danish_hospital_has_a_report_of_its_three_rates(example, real):
    status = example("infections", {"    better:": "    supporting: []\n    better:"})
    rows = pl.read_csv(real / "hospital_infections.csv").filter(hospital="BOH", infection="UTI")
    baseline, since = (rows.filter(pl.col("month").str.starts_with(year)) for year in ("2015", "2016"))
    rate = baseline["n"].sum() / baseline["days"].sum()
    found = status.filter(indicator="infections/UTI", hospital="BOH")["cases", "observed", "expected", "first_rate"]
    assert len(status) == 18
    assert found.row(0) == pytest.approx((since["days"].sum(), 85, rate * since["days"].sum(), 1e4 * rate), rel=1e-5)
    rendering.preview(load_config(), "preview/hospitals/BOH.html")
    assert text_of(Path("preview/hospitals/BOH.html").resolve()).count("Rate per 10,000 days at risk") == 3


def long_run_changes(rows, baseline, last_year):
    """Each site's first rate and its change, from (site, date as ISO text, cases, events), without seqmon."""
    totals = defaultdict(lambda: np.zeros(2))
    for site, date, cases, events in rows:
        for span in (baseline, last_year):
            if span[0] <= date <= span[1]:
                totals[site, span] += (cases, events)
    rates = {key: events / cases for key, (cases, events) in totals.items() if cases}
    both = [site for site, span in rates if span == baseline and (site, last_year) in rates]
    return {site: (rates[site, baseline], rates[site, last_year] - rates[site, baseline]) for site in both}


def assert_states_its_fall(status, expected, site, sentence):
    found = status.drop_nulls(["hospital", "long_run_change"])
    assert set(found["hospital"]) == set(expected)
    for code, *figures in found["hospital", "first_rate", "long_run_change", "peers_change"].rows():
        others = statistics.median(change for other, (_, change) in expected.items() if other != code)
        assert figures == pytest.approx([*expected[code], others], abs=1e-6)
    rendering.preview(load_config(), f"preview/hospitals/{site}.html")
    text = text_of(Path(f"preview/hospitals/{site}.html").resolve())
    assert sentence in text
    assert "Nothing is needed" not in text
    assert "too few cases" not in text.lower()


def test_a_scottish_department_that_slid_with_no_signal_is_told_of_its_fall(example, real):
    with (real / "scotland_weekly_ed.csv").open(encoding="utf-8-sig") as file:
        rows = [
            (
                row["TreatmentLocation"],
                row["WeekEndingDate"],
                int(row["NumberOfAttendancesEpisode"]),
                int(row["NumberWithin4HoursEpisode"]),
            )
            for row in csv.DictReader(file)
        ]
    changes = {"2015-07-01": "2017-10-01", "2017-06-30": "2019-09-30", "2020-06-30": "2021-03-31"}
    status = example("scotland", changes | WITHOUT_SUPPORTING_CHARTS)
    assert status.filter(hospital="A210H")["status"].item() == "no_signal"
    assert_states_its_fall(
        status,
        long_run_changes(rows, ("20171001", "20190930"), ("20221009", "20231008")),
        "A210H",
        "89.1% in the first baseline (Oct 2017 to Sep 2019) and 64.3% in the last 12 months: a fall of 24.7 points. "
        "The median of the other hospitals fell by 19.3 points.",
    )


@pytest.mark.parametrize(
    ("baseline_end", "sentence"),
    [
        ("2017-03-31", "89.8% in the first baseline (Apr 2016 to Mar 2017) and 74.2% in the last 12 months: a fall"),
        ("2018-03-31", "84.1% in the first baseline (Apr 2016 to Mar 2018) and 74.2% in the last 12 months: a fall"),
    ],
)
def test_a_large_english_provider_is_told_of_its_fall(example, real, baseline_end, sentence):
    with (real / "england_monthly_ed_tidy.csv").open(encoding="utf-8") as file:
        rows = [
            (row["org_code"], row["period"], int(row["attendances"]), int(row["attendances"]) - int(row["breaches"]))
            for row in csv.DictReader(file)
            if row["type"] != "other"
        ]
    # A provider needs six months of baseline.
    months = Counter(site for site, _ in {row[:2] for row in rows if row[1] <= baseline_end and row[2]})
    rows = [row for row in rows if months[row[0]] >= 6]
    status = example("england-tidy", {"2018-03-31": baseline_end} | WITHOUT_SUPPORTING_CHARTS)
    expected = long_run_changes(rows, ("2016-04-01", baseline_end), ("2018-04-01", "2019-03-31"))
    assert_states_its_fall(status, expected, "RNA", sentence)
