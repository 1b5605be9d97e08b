"""What the reports say under `compare_with: peers`, of each unit and of the authority as a whole."""

import contextlib
import datetime as dt
import io
import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest
from pypdf import PdfReader

from seqmon.config.load import load_config
from seqmon.monitoring.charts.path import ChartPath
from seqmon.monitoring.core.record_tables import stack
from seqmon.monitoring.core.records import Points
from seqmon.pipeline.checking import describe
from seqmon.pipeline.rendering import findings_of
from seqmon.pipeline.results import Results
from seqmon.report import pdf, unit_plots
from seqmon.report.pages import authority_page, design_page, peer_comparison
from seqmon.report.pages.page import PageRenderer
from seqmon.report.wording import Wording
from tests.pipeline.among_peers import DAYS, POSTS, compare_with, rise_for_all
from tests.pipeline.tiny import Tiny, day, operations, run_of, seqmon
from tests.report.reading import everything_in, text_of

SITES = ["A", "B", "C", "D", "E"]
MONTHS = pl.date_range(dt.date(2020, 3, 1), dt.date(2024, 2, 1), "1mo", eager=True)


def add_other_indicators(tiny):
    """Add seasonal and binomial counts, which fall everywhere, and values, of which hospital A has the most."""
    generator = np.random.default_rng(1)
    counts = [
        {"date": month, "hospital": site, "cases": 100, "within": generator.binomial(100, 0.9 if number < 38 else 0.7)}
        for number, month in enumerate(MONTHS)
        for site in SITES
    ]
    values = [
        {"date": day(number), "hospital": site, "pain": round(generator.normal(5, 2), 1)}
        for number in DAYS[::3]
        for site in [*SITES, *"AAAA"]
    ]
    tiny.drop("1.csv", counts, "ed")
    tiny.drop("1.csv", values, "pain")
    columns = {"date": "date", "hospital": "hospital"}
    sources = {
        "ed": {"files": "data/ed/*", "rows": "counts", "columns": columns | {"cases": "cases"}},
        "pain": {"files": "data/pain/*", "rows": "measurements", "columns": columns},
    }
    shared = {"compare_with": "peers", "supporting": [], "false_alarms": {"alarm": 0.05, "alert": 0.1}}
    ed = {"source": "ed", "outcome": "within", "better": "higher", "target": 0.85}
    ed |= shared | {"baseline": {"from": "2020-03-01", "to": "2022-02-28"}}
    pain = {"source": "pain", "outcome": "pain", "better": "lower", "usual_spread": 0.5}
    indicators = {
        "seasonal": ed,
        "binomial": ed | {"dispersion": "none", "usual_spread": 0},
        "pain": pain | shared | {"baseline": tiny.config["indicators"]["mortality"]["baseline"]},
    }
    tiny.configure(sources=tiny.config["sources"] | sources, indicators=tiny.config["indicators"] | indicators)


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    """Mortality doubles for all, and Ames has a run of deaths besides. Its two hospitals are too few to be peers."""
    tiny = Tiny(tmp_path_factory.mktemp("peers"))
    run = run_of("Ames", 400, 10)
    rows = rise_for_all()
    tiny.drop(
        "1.csv", [row | {"died": 1} if (row["surgeon"], (row["date"] - day(0)).days) in run else row for row in rows]
    )
    compare_with(tiny, "peers", events="deaths", usual_spread=0.25)
    add_other_indicators(tiny)
    tiny.configure(shards=2, reports={"design": False, "variants": ["pseudonymised", "public"]})
    with contextlib.chdir(tiny.folder):
        tiny.run(pages=True)
    return tiny.folder


@pytest.fixture
def reports(workspace):
    return workspace / "reports/latest"


@pytest.fixture
def findings(workspace, monkeypatch):
    monkeypatch.chdir(workspace)
    return findings_of(Results(load_config()), batch=None)


def section(path, start, stop):
    return text_of(path).rsplit(f"{start} The authority as a whole", 1)[1].split(stop)[0]


@pytest.mark.parametrize("file", ["index.html", "pseudonymised/index.html"])
def test_page_one_gives_the_authoritys_status_for_each_indicator_and_blames_nobody(reports, file):
    first = text_of(reports / file).split("Still open, and needs")[0]
    assert "Alarm . The authority as a whole, Mortality . Results were worse than expected" in first
    assert "No signal . The authority as a whole, Pain . The chart has given no recent signal" in first
    assert len(re.findall("about the system as a whole, or an ageing .*? not about any one person", first)) == 1
    assert "That is a matter for the authority's own chart" in first
    assert "Units' signals may reflect" not in first


def test_the_authoritys_section_has_its_totals_change_power_and_next_steps(reports):
    status = pl.read_csv(reports / "status.csv").filter(indicator="mortality", name="Tiny Health").row(0, named=True)
    text = section(reports / "index.html", "Mortality", "Each unit")
    assert f"Since monitoring began {status['cases']:,} {status['observed']:,.0f} {status['expected']:,.1f}" in text
    for words in ("begun about", "times the odds", "multiplied by 1.5", "still be 1% a year", "a cause that all units"):
        assert words in text
    figures = pl.read_csv(reports / "figures/index.csv", infer_schema=False)
    for title in ("Mortality", "Seasonal", "Binomial", "Pain"):
        series = figures.filter(section=f"{title}: The authority as a whole")["series"]
        assert {"Observed", "Expected", "Evidence of worse results", "Alarm limit"} <= set(series)
    assert len(figures.filter(section="Mortality: The authority as a whole", series="Evidence of worse results")) < 250


def test_the_authority_is_not_counted_as_a_unit_but_its_alarms_are_set_against_its_chance(findings, reports):
    content = authority_page.page(findings).content
    assert [sum(count for _, count in one["counts"]) for one in content["sections"]] == [8, 5, 5, 5]
    assert {row["kind"] for row in content["worsened"]} == {"hospital"}
    assert content["missing_target"] == "The target is missed by 5 hospitals (Seasonal); 5 hospitals (Binomial)."
    assert findings.units.filter(kind="authority")["funnel_value"].count() == 0
    for total, column in (("alarms_seen", "alarms_12m"), ("alarms_expected", "spent_12m")):
        assert content[total] == pytest.approx(sum(one[total] for one in content["sections"]))
        assert content[total] > findings.separate_units[column].sum()
    assert "The authority as a whole accounts for" in content["chance"]
    assert content["undecided"][0]["name"] == "Tiny Health as a whole"

    assert {path.parent.name for path in reports.glob("*/*.html")} == {
        "hospitals",
        "surgeons",
        "pseudonymised",
        "public",
    }
    public = pl.read_csv(reports / "public/outcomes.csv").filter(indicator="binomial")
    assert public["hospital", "cases"].rows() == [*((site, 1200) for site in SITES), (None, 6000)]
    assert text_of(reports / "public/index.html").count("follows the other hospitals' results") == 2


def test_an_episode_of_the_authority_or_against_peers_has_one_description(workspace, reports):
    table = pl.read_csv(reports / "episodes.csv")
    whole = table.filter(indicator="mortality", name="Tiny Health").row(0, named=True)
    assert text_of(reports / "index.html").count(whole["description"]) == 2
    ames = table.filter(surgeon="Ames").row(0, named=True)
    assert "it is not a change common to all" in ames["description"]
    for page in ("index", "surgeons/Ames"):
        assert ames["description"] in text_of(reports / f"{page}.html")
    cases = pl.read_parquet(workspace / "results/score/mortality.parquet").filter(surgeon="Ames").to_dicts()
    behind = [case for case in cases if ames["began"] <= str(case["date"]) <= ames["last_alarm"]]
    assert ames["excess"] == pytest.approx(sum(case["events"] - case["expected:surgeon"] for case in behind), 1e-5)


def test_a_surgeon_is_told_of_the_peers_the_usual_spread_and_its_cost_but_of_no_other_surgeon(reports):
    text = text_of(reports / "surgeons/Ames.html")
    for words in (
        "peers are 5 other surgeons at the same time",
        "As the authority has stated it",
        "19 in 20 surgeons have true odds between 0.61 and 1.63",
        "unlikely to be called out",
        "Against the peers, the difference is about",
        "Every case is given the peers' recent rate",
        "does not count for or against a unit",
    ):
        assert text.count(words) == 1
    assert "the overall rate" not in text
    assert "fewer than three" not in text
    everything = everything_in(reports / "surgeons/Ames.html") + everything_in(reports / "figures/surgeons/Ames.csv")
    assert [name for name in POSTS if name in everything] == ["Ames"]


def test_lists_of_operations_and_of_surgeons_use_the_risks_that_the_surgeon_was_judged_by(workspace, reports):
    expected = pl.read_csv(reports / "status.csv").filter(surgeon="Ames")["expected"].item()
    assert re.search(rf"Ames ▲ Alarm \d+ \d+ {expected:.1f} ", text_of(reports / "hospitals/North.html"))
    alarms = pl.read_parquet(workspace / "results/ledger/signals.parquet").filter(unit="Ames", level="alarm")
    cases = pl.read_parquet(workspace / "results/score/mortality.parquet").filter(surgeon="Ames")
    behind = cases.filter(pl.col("date").is_between(alarms["began"].min(), alarms["date"].max()))
    assert f"against {behind['expected:surgeon'].sum():.1f} expected" in text_of(reports / "surgeons/Ames.html")


def test_a_unit_without_peers_is_told_why_and_keeps_the_baselines_sentences(reports):
    few = text_of(reports / "hospitals/North.html")
    assert "in place of peers, because fewer than three other hospitals" in few
    assert "holds only while the baseline stays right" in few
    assert "Units' signals may reflect this" in few
    assert "usual spread" not in few
    busy = text_of(reports / "hospitals/A.html")
    assert "has over half of all cases, and so is compared with the baseline" in busy
    assert "Values are compared with the mean and spread of all those from" in busy
    assert "over half" not in text_of(reports / "hospitals/B.html")
    assert re.findall(r"(\w+) † ", text_of(reports / "index.html").replace("marked †", "")) == ["North", "South", "A"]
    assert "fewer than three peers (2 of 2)" in text_of(reports / "data-quality.html")


def test_counts_and_values_each_have_their_own_account_of_the_comparison(reports):
    text = text_of(reports / "hospitals/B.html")
    for words in (
        "own baseline, moved by the peers' median movement",
        "Estimated from past results",
        "not called out for having always been worse",
        "No difference between hospitals counts as usual",
        "It leaves out the usual spread",
        "a true mean within 0.98 of their peers'",
        "the mean and spread of the peers' recent ones",
    ):
        assert text.count(words) == 1
    assert "compared with its own results" not in text


def test_a_unit_is_told_of_those_left_out_of_its_peers_and_of_an_earlier_comparison_with_the_baseline(findings):
    unit = findings.units.filter(indicator="seasonal", unit="B").row(0, named=True)
    groups = findings.scorings["seasonal"].fit.groups["hospital"]["B"]
    first, last = min(groups), max(groups)
    assert "earlier" not in peer_comparison.of_unit(findings, unit)["with_whom"]
    groups[first] = replace(groups[first], obstacle="few_peers")
    groups[last] = replace(groups[last], left_out=1)
    text = peer_comparison.of_unit(findings, unit)["with_whom"]
    assert "do not include 1 other hospital whose results are far from the rest" in text
    assert "the comparison was with the baseline" in text


def test_check_and_the_design_report_say_how_units_are_compared(findings):
    lines = " ".join(" ".join(describe(findings.config)).split())
    assert lines.count("Compared with: peers.") == 4
    assert "19 in 20 surgeons have true odds between 0.61 and 1.63" in lines
    assert lines.count("fewer than three peers") == 1
    design = PageRenderer(findings.config).html(design_page.page(findings, {"mortality": [], "seasonal": []}))
    assert design.count("the change is in that unit alone") == 2
    assert design.count("include its cost") == 1


@pytest.mark.skipif(not pdf.can_print(), reason="WeasyPrint needs Pango")
@pytest.mark.parametrize("paper", ["A4", "Letter"])
def test_page_one_stays_one_page_with_several_alarms_of_the_authority(findings, paper):
    config = findings.config.model_copy(update={"reports": findings.config.reports.model_copy(update={"paper": paper})})
    page = authority_page.page(replace(findings, config=config))
    html = PageRenderer(config).html(replace(page, content={**page.content, "sections": [], "methods": []}))
    first = PdfReader(io.BytesIO(pdf.to_pdf(html))).pages[0].extract_text()
    assert "The authority as a whole, " in first
    assert "The target is missed" in first


def test_a_provinces_chart_stays_small_and_keeps_its_peak_and_its_signals():
    count = 600_000
    path = ChartPath.blank(np.datetime64("2022-01-01") + np.arange(1, count + 1) // 550)
    path.statistic[:] = np.random.default_rng(1).exponential(size=count)
    path.upper[:], path.alert_limit[:], path.centre[:] = 9, 7, 0
    alert = SimpleNamespace(index=1234)
    kept = stack(Points, ["chart"], [(["primary"], path.points(path.daily_places([alert])))])
    signals = kept.filter(index=alert.index).select("index", "date", level=pl.lit("alert"))
    figure = unit_plots.primary(kept, signals, {"procedure": "cusum", "title": "CUSUM"}, "Date", worse_is_up=True)
    assert len(kept) == len(np.unique(path.dates)) + 1
    assert kept["statistic"].max() == path.statistic.max()
    assert "Alert" in dict(figure.key)
    assert len(figure.svg) < 25_000


def test_a_users_own_sentence_holds_under_peers_unless_they_give_one_for_peers_too():
    own = {"warning_drift": "{observed} against {expected}."}
    assert Wording(own).with_peers("warning_drift", observed=2, expected=1) == "2 against 1."
    both = Wording(own | {"with_peers_warning_drift": "All had {observed}."})
    assert both.with_peers("warning_drift", observed=2) == "All had 2."
    assert both("warning_drift", observed=2, expected=1) == "2 against 1."


def test_reports_are_made_before_the_baseline_is_over(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tiny = Tiny(tmp_path)
    tiny.drop("1.csv", operations(range(100), posts=POSTS))
    compare_with(tiny, "peers")
    tiny.run(pages=True)
    assert "No baseline . The authority as a whole" in text_of(tmp_path / "reports/latest/index.html")
    assert "peers" not in text_of(tmp_path / "reports/latest/surgeons/Ames.html")


def test_check_refuses_peers_for_ranked_measurements_at_the_key(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    source = {"files": "data/*", "rows": "measurements", "columns": {"date": "D", "subject": "S", "visit": "V"}}
    pain = {"source": "s", "outcome": "X", "better": "lower", "compare_with": "peers"}
    baseline = {"from": "2020-01-01", "to": "2020-12-31"}
    Tiny(tmp_path).configure(sources={"s": source}, indicators={"pain": pain | {"baseline": baseline}})
    assert seqmon("check") == 2
    assert "indicators.pain.compare_with" in capsys.readouterr().err


def test_a_unit_beyond_the_edge_is_told_what_is_expected_in_place_of_its_own_level(findings):
    unit = findings.units.filter(indicator="seasonal", unit="C").row(0, named=True)
    groups = findings.scorings["seasonal"].fit.groups["hospital"]["C"]
    groups[max(groups)] = replace(groups[max(groups)], beyond_edge=True)
    text = " ".join(filter(None, peer_comparison.of_unit(findings, unit).values()))
    assert "the worst level that still counts as usual" in text
    assert "always been worse" not in text
