"""Every page gives one description of an episode, and its figures are right."""

import contextlib
import datetime as dt
import io
import math
import re
from dataclasses import replace

import polars as pl
import pytest
from pypdf import PdfReader

from seqmon.config.load import load_config
from seqmon.pipeline.rendering import findings_of
from seqmon.pipeline.results import Results
from seqmon.report import episodes, pdf
from seqmon.report.pages import authority_page
from seqmon.report.pages.page import PageRenderer
from tests.pipeline.tiny import Tiny, day, operations, run_of, seqmon
from tests.report.reading import text_of

POSTS = {"Ames": "North", "Bell": "North", "Cole": "South", "Dunn": "South", "Eyre": "West"}
# Ames's deaths stopped long ago. Cole has fewer, but they go on after the alarm.
DEATHS = run_of("Ames", 230, 10) | run_of("Cole", 470, 6) | {("Cole", 492), ("Cole", 496), ("Cole", 499)}
OPERATIONS = operations(range(502), DEATHS, POSTS)
MONTHS = pl.date_range(dt.date(2022, 1, 1), dt.date(2024, 4, 1), "1mo", eager=True)
SITES = ["North", "South", "West", "East"]


def month_of(site, month):
    """Waits worsen at North alone in the spring of 2023, and falls rise everywhere in 2024."""
    within = 700 if site == "North" and dt.date(2023, 3, 1) <= month <= dt.date(2023, 4, 1) else 900
    falls = 30 if month.year == 2024 else 10
    return {"date": month, "hospital": site, "cases": 1000, "beds": 5000, "within": within, "falls": falls}


@pytest.fixture(scope="module")
def tiny(tmp_path_factory):
    tiny = Tiny(tmp_path_factory.mktemp("episodes"))
    tiny.drop("1.csv", OPERATIONS)
    tiny.drop("1.csv", [month_of(site, month) for month in MONTHS for site in SITES], "ed")
    stays = [
        {"date": day(number), "hospital": site, "stay": 2 + number % 5 + 6 * (site == "West" and number > 480)}
        for number in range(0, 502, 2)
        for site in SITES
    ]
    tiny.drop("1.csv", stays, "stays")
    columns = {"date": "date", "hospital": "hospital"}
    sources = {
        "ed": {"files": "data/ed/*", "rows": "counts", "columns": columns | {"cases": "cases", "exposure": "beds"}},
        "stays": {"files": "data/stays/*", "rows": "measurements", "columns": columns},
    }
    mortality = tiny.config["indicators"]["mortality"] | {"events": "deaths"}
    fixed = {"primary": {"procedure": "cusum", "limit": 5}, "supporting": []}
    counts = fixed | {"source": "ed", "baseline": {"from": "2022-01-01", "to": "2022-12-31"}, "rebaseline": "never"}
    stay = {"source": "stays", "outcome": "stay", "better": "lower", "transform": "log"}
    indicators = {
        "waits": counts | {"outcome": "within", "better": "higher", "dispersion": "none", "target": 0.95},
        "falls": counts | {"outcome": "falls", "better": "lower", "per": 1000},
        "stay": fixed | stay | {"baseline": mortality["baseline"]},
        "mortality": mortality,
    }
    tiny.configure(
        sources=tiny.config["sources"] | sources,
        indicators=indicators,
        units={"regions": {"Upper": {"hospitals": ["North", "East"]}}},
        reports={"design": False, "variants": ["pseudonymised", "public"]},
    )
    with contextlib.chdir(tiny.folder):
        tiny.run(pages=True)
    return tiny


@pytest.fixture(scope="module")
def reports(tiny):
    return (tiny.folder / "reports/latest").resolve()


@pytest.fixture(scope="module")
def table(reports):
    return pl.read_csv(reports / "episodes.csv", try_parse_dates=True)


@pytest.fixture
def findings(tiny, monkeypatch):
    monkeypatch.chdir(tiny.folder)
    return findings_of(Results(load_config()), batch=None)


def episode(table, indicator, name):
    return table.filter(indicator=indicator, name=name).row(0, named=True)


def test_every_page_and_list_describes_an_episode_in_the_same_words(reports, table):
    assert set(table["measure"]) == {"odds ratio", "points", "rate ratio", "ratio"}
    pages = set()
    for row in table.iter_rows(named=True):
        kind = next(kind for kind in ("surgeon", "hospital", "region") if row[kind])
        pages.add(kind)
        for page in ("index", "pseudonymised/index", f"{kind}s/{row[kind]}"):
            assert row["description"] in text_of(reports / f"{page}.html")
    assert pages == {"surgeon", "hospital", "region"}


def test_episodes_csv_is_published_once_with_a_row_for_each_episode(reports, table):
    assert list(reports.rglob("episodes.csv")) == [reports / "episodes.csv"]
    assert ",".join(table.columns) == (
        "episode,indicator,region,hospital,surgeon,name,open,first_alarm,last_alarm,alarms,began,measure,size,"
        "size_low,size_high,excess,continuing,shared,description"
    )
    alarms = pl.read_csv(reports / "signals.csv", try_parse_dates=True).filter(level="alarm").group_by("episode")
    date = pl.col("date")
    right = alarms.agg(first=date.min(), last=date.max(), count=pl.len(), began=pl.col("began").min())
    assert sorted(table["episode", "first_alarm", "last_alarm", "alarms", "began"].rows()) == sorted(right.rows())


def test_the_excess_is_the_sum_over_the_extract_from_the_start_to_the_last_alarm(table):
    def within(rows, episode, key):
        return [
            row for row in rows if row[key] == episode[key] and episode["began"] <= row["date"] <= episode["last_alarm"]
        ]

    baseline = [row["died"] for row in OPERATIONS if row["date"] <= day(199)]
    for surgeon in ("Ames", "Cole"):
        found = episode(table, "mortality", surgeon)
        excess = sum(row["died"] - sum(baseline) / len(baseline) for row in within(OPERATIONS, found, "surgeon"))
        assert found["excess"] == pytest.approx(excess, rel=1e-4)
    months = [month_of("North", month) for month in MONTHS]
    waits, falls = episode(table, "waits", "North"), episode(table, "falls", "North")
    assert waits["excess"] == pytest.approx(sum(900 - row["within"] for row in within(months, waits, "hospital")), 1e-2)
    assert falls["excess"] == pytest.approx(sum(row["falls"] - 10 for row in within(months, falls, "hospital")), 2e-2)
    stay = episode(table, "stay", "West")
    days = range((stay["began"] - day(0)).days, (stay["last_alarm"] - day(0)).days + 1, 2)
    mean = math.prod(2 + number % 5 + 6 * (number > 480) for number in days) ** (1 / len(days))
    assert stay["excess"] is None
    assert f"the geometric mean of {len(days)} measurements was {mean:.2f} against" in stay["description"]


def test_it_is_said_either_way_whether_a_change_continues_and_whether_others_moved_too(table):
    for indicator, name, continuing, shared, words in (
        ("mortality", "Ames", False, False, "appears to have eased"),
        ("mortality", "Cole", None, False, "may not be over"),
        ("stay", "West", True, False, "appears to be continuing"),
        ("waits", "North", False, False, "no clear sign that most other units moved"),
        ("falls", "North", True, True, "Most other units moved the same way"),
        ("falls", "Upper", True, None, "too few comparable units"),
    ):
        found = episode(table, indicator, name)
        assert (found["continuing"], found["shared"]) == (continuing, shared), (indicator, name)
        assert words in found["description"]


def test_a_few_good_results_after_an_alarm_are_not_called_a_recovery(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tiny = Tiny(tmp_path)
    tiny.drop("1.csv", operations(range(248), run_of("Ames", 240, 5)))
    tiny.run(pages=True)
    found = episode(pl.read_csv("reports/latest/episodes.csv"), "mortality", "Ames")
    assert found["continuing"] is None
    assert "too soon to say" in found["description"]

    assert seqmon("review", found["episode"], "--stage", "closed", "--by", "Audit", "--note", "Data error") == 0
    tiny.run(pages=True)
    assert pl.read_csv("reports/latest/episodes.csv").row(-1, named=True) == found | {"open": False}


@pytest.mark.parametrize("primary", [{"procedure": "p-chart"}, {"procedure": "survival-cusum", "limit": 3}])
def test_a_chart_of_months_or_days_has_the_same_totals_in_its_description_and_its_list(tmp_path, monkeypatch, primary):
    monkeypatch.chdir(tmp_path)
    tiny = Tiny(tmp_path)
    tiny.config["indicators"]["mortality"] |= {
        "primary": {"limit": 3} | primary,
        "follow_up_days": 10,
        "days_to_event": "days",
    }
    tiny.configure()
    rows = operations(range(330), run_of("Ames", 245, 10))
    tiny.drop("1.csv", [row | {"days": 2 if row["died"] else None} for row in rows])
    tiny.run(pages=True)
    text = text_of(tmp_path / "reports/latest/surgeons/Ames.html")
    observed, expected = re.search(r"events numbered (\d+) against ([\d.]+) expected, which", text).groups()
    assert int(observed) >= 5
    assert f"Events: {observed}, against {expected} expected" in text


def test_operations_lead_then_what_continues_then_the_excess_unless_a_priority_says_otherwise(findings, table):
    assert table["indicator"].unique(maintain_order=True).to_list() == ["mortality", "waits", "falls", "stay"]
    surgeons = table.filter(indicator="mortality").drop_nulls("surgeon")
    assert surgeons["name"].to_list() == ["Cole", "Ames"]
    assert surgeons["excess"].is_sorted()
    assert table.filter(indicator="falls")["excess"].is_sorted(descending=True)

    given = {"stay": 1, "waits": 9}
    indicators = {
        name: indicator.model_copy(update={"priority": given.get(name)})
        for name, indicator in findings.config.indicators.items()
    }
    ordered = episodes.table(replace(findings, config=findings.config.model_copy(update={"indicators": indicators})))
    assert ordered["indicator"].unique(maintain_order=True).to_list() == ["stay", "mortality", "falls", "waits"]


@pytest.mark.skipif(not pdf.can_print(), reason="WeasyPrint needs Pango")
def test_the_first_printed_page_has_the_most_serious_alarms_and_none_is_cut_from_the_pdf(findings):
    # With an episode for each alarm, there are more than one page holds.
    findings = replace(findings, signals=findings.signals.with_columns(episode="id"))
    ids = episodes.table(findings)["episode"]
    page = authority_page.page(findings)
    html = PageRenderer(findings.config).html(replace(page, content={**page.content, "sections": [], "methods": []}))
    first, *others = (page.extract_text() for page in PdfReader(io.BytesIO(pdf.to_pdf(html))).pages)
    assert len(ids) > page.content["most"]["undecided"] >= 5
    assert f"Give {len(ids)} open alarms an owner" in first
    assert "Cole" in first
    assert "Also worth knowing" in first
    places = [" ".join(others).index(id_) for id_ in ids]
    assert places == sorted(places)


def test_deaths_since_the_last_alarm_are_listed(reports, table):
    last_alarm = episode(table, "mortality", "Cole")["last_alarm"]
    later = [row["id"] for row in OPERATIONS if row["surgeon"] == "Cole" and row["died"] and row["date"] > last_alarm]
    listed = text_of(reports / "surgeons/Cole.html").split("Since the latest signal")[1].split("Methods")[0]
    assert f"{len(later)} later operations had the outcome" in listed
    assert sorted(word for word in listed.split() if word.startswith("2-")) == later
