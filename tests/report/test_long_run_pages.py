"""What the reports say of a slow decline, and of a missed target."""

import datetime as dt
from dataclasses import replace

import polars as pl
import pytest
from pypdf import PdfReader

from seqmon.config.load import load_config
from seqmon.pipeline.rendering import findings_of
from seqmon.pipeline.results import Results
from seqmon.report import pdf
from seqmon.report.pages import authority_page
from seqmon.report.pages.page import PageRenderer
from tests.pipeline.tiny import Tiny, operations
from tests.report.reading import text_of

MONTHS = pl.date_range(dt.date(2021, 1, 1), dt.date(2024, 12, 1), "1mo", eager=True)
NOTHING = "Nothing is needed"
needs_pango = pytest.mark.skipif(not pdf.can_print(), reason="WeasyPrint needs Pango")


def months(site, cases, before, after, dates=MONTHS, **columns):
    """A unit's rows, with `before` events a month until the end of 2023 and `after` from then on."""
    return [
        {
            "month": date,
            "site": site,
            "seen": cases,
            "within": before if date.year < 2024 else after,
            "safe": cases // 2,
        }
        | columns
        for date in dates
    ]


def workspace(folder, rows, *, columns=None, others=None, **indicator):
    """A workspace whose limit is so high that no chart raises an alarm."""
    tiny = Tiny(folder)
    columns = {"date": "month", "hospital": "site", "cases": "seen"} | (columns or {})
    four_hour = {
        "source": "ed",
        "outcome": "within",
        "better": "higher",
        "baseline": {"from": "2021-01-01", "to": "2022-12-31"},
        "dispersion": "none",
        "primary": {"procedure": "cusum", "limit": 100_000},
        "least_power": 0,
        "supporting": [],
    } | indicator
    indicators = {name: four_hour | keys for name, keys in (others or {}).items()} | {"four_hour": four_hour}
    tiny.configure(sources={"ed": {"files": "data/ed/*", "rows": "counts", "columns": columns}}, indicators=indicators)
    tiny.drop("months.csv", rows, "ed")
    return tiny


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


ROWS = [
    *months("Fallen", 1000, 900, 640),
    *months("Steady", 1000, 900, 890),
    *months("Low", 1000, 500, 500),
    *months("Tiny", 3, 2, 2, MONTHS[:-2]),
    *months("Tiny", 3, 1, 1, MONTHS[-2:]),
    *months("Closed", 1000, 500, 500, MONTHS[:30]),
]


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    folder = tmp_path_factory.mktemp("declines")
    tiny = workspace(folder, ROWS, target=0.6)
    tiny.configure(units={"hospitals": {"Low": "-Low"}})
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        tiny.run(pages=True, pdf=pdf.can_print())
    return folder / "reports/latest"


@pytest.mark.parametrize("form", ["html", pytest.param("pdf", marks=needs_pango)])
def test_a_unit_is_told_of_its_fall_beside_the_others(reports, form):
    text = text_of(reports / f"hospitals/Fallen.{form}")
    assert (
        "The rate was 90.0% in the first baseline (Jan 2021 to Dec 2022) and 64.0% in the last 12 months: "
        "a fall of 26.0 points. The median of the other hospitals fell by 1.0 points."
    ) in text
    assert "Results are clearly worse" in text


def test_only_a_unit_that_has_not_worsened_and_does_not_miss_its_target_is_told_that_nothing_is_needed(reports):
    assert [page.stem for page in reports.glob("hospitals/*.html") if NOTHING in text_of(page)] == ["Steady"]
    assert "The target is being missed" in text_of(reports / "hospitals/Low.html")


def test_a_tiny_unit_s_fall_is_not_worded_as_certain(reports):
    text = text_of(reports / "hospitals/Tiny.html")
    assert "a fall of 5.6 points. A difference of that size could be chance" in text
    assert "clearly worse" not in text


def test_the_authority_s_first_page_lists_those_that_have_worsened(reports):
    text = text_of(reports / "index.html")
    section = text[text.index("Since the first baseline") : text.index("Also worth knowing")]
    assert "the median of the 4 hospitals fell by 3.3 points, and 2 worsened" in section
    assert section.index("90.0% 64.0% −26.0 −1.0") < section.index("66.7% 61.1% −5.6 (could be chance) −1.0")
    assert "Steady" not in section
    assert "The target is missed by 1 hospital (Four hour)." in text


def test_status_csv_ends_with_the_date_the_name_and_the_changes(reports):
    lines = (reports / "status.csv").read_text(encoding="utf-8").splitlines()
    assert lines[0].endswith(",standing,as_of,name,region,first_rate,long_run_change,peers_change")
    assert lines[1].endswith(",2024-12-01,Closed,,0.5,,-0.0327778")
    assert lines[2].endswith(",2024-12-01,Fallen,,0.9,-0.26,-0.01")
    assert lines[3].endswith(",2024-12-01,'-Low,,0.5,0.0,-0.0555556")


def test_the_number_of_shards_changes_no_figure(reports, tmp_path):
    tiny = workspace(tmp_path, ROWS, target=0.6)
    tiny.configure(units={"hospitals": {"Low": "-Low"}}, shards=7)
    tiny.run()
    assert tiny.contents()["status.csv"] == (reports / "status.csv").read_bytes()


def test_a_decline_in_a_later_section_is_at_the_top_and_no_section_says_that_nothing_is_needed(tmp_path):
    workspace(tmp_path, months("Only", 1000, 900, 640), others={"safety": {"outcome": "safe"}}).run(pages=True)
    text = text_of(tmp_path / "reports/latest/hospitals/Only.html")
    assert text.index("90.0% to 64.0%: a fall of 26.0 points") < text.index("Since monitoring began")
    assert "Please see what this report says of “Four hour”." in text
    assert NOTHING not in text
    assert "median" not in text
    assert "Four hour, Only: The rate was 90.0%" in text_of(tmp_path / "reports/latest/index.html")


def test_a_rare_outcome_a_part_year_and_a_stated_baseline_are_each_made_plain(tmp_path):
    rebaseline = [{"date": "2024-03-01", "reason": "A new ward"}]
    exclude = [{"from": "2024-01-01", "to": "2024-04-30", "reason": "Building work"}]
    rows = months("Only", 100_000, 12, 45)
    workspace(tmp_path, rows, better="lower", rebaseline=rebaseline, exclude=exclude).run(pages=True)
    assert (
        "0.012% in the first baseline (Jan 2021 to Dec 2022) and 0.045% in the last 12 months: a rise of 0.033 points. "
        "Only 8 months of the last 12 months could be counted, so the time of year may play a part. "
        "The charts have had a new baseline since 1 Mar 2024"
    ) in text_of(tmp_path / "reports/latest/hospitals/Only.html")


def test_operations_that_miss_their_target_are_not_told_that_nothing_is_needed(tmp_path):
    tiny = Tiny(tmp_path)
    tiny.config["indicators"]["mortality"]["target"] = 0.01
    tiny.configure(reports={"design": False, "wording": {"next_otherwise": "Carry on."}})
    tiny.drop("1.csv", operations(range(500)))
    tiny.run(pages=True)
    text = text_of(tmp_path / "reports/latest/surgeons/Ames.html")
    assert "The target is being missed" in text
    assert "Carry on." not in text


def test_a_surgeon_cannot_read_one_colleague_s_change_and_a_pseudonymised_table_has_no_name(tmp_path):
    rows = [*months("H", 1000, 900, 640, who="Ames"), *months("H", 1000, 900, 777, who="Bell")]
    tiny = workspace(tmp_path, rows, columns={"surgeon": "who"})
    tiny.configure(units={"surgeons": {"Ames": "Dr Zeta"}}, reports={"design": False, "variants": ["pseudonymised"]})
    tiny.run(pages=True)
    folder = tmp_path / "reports/latest"
    assert "a fall of 26.0 points" in text_of(folder / "surgeons/Ames.html")
    assert "12.3" not in text_of(folder / "surgeons/Ames.html")
    assert pl.read_csv(folder / "status.csv")["name"].to_list() == ["H", "Dr Zeta", "Bell"]
    hidden = pl.read_csv(folder / "pseudonymised/status.csv").drop_nulls("surgeon")
    assert hidden["name"].to_list() == hidden["surgeon"].to_list()
    for file in ("status.csv", "index.html"):
        text = (folder / "pseudonymised" / file).read_text(encoding="utf-8")
        assert [name for name in ("Ames", "Bell", "Zeta") if name in text] == []


@needs_pango
@pytest.mark.parametrize("count", [30, 120])
def test_page_one_stays_one_page_when_every_list_is_full(tmp_path, count):
    rows = [row for site in range(count) for row in months(f"H{site:03}", 1000, 900, 640 + site)]
    title = "ED visits within four hours"
    tiny = workspace(tmp_path, rows, title=title, target=0.95, primary={"procedure": "cusum", "limit": 5})
    tiny.run(publish=False)
    long_names = {f"H{site:03}": f"Queen Elizabeth University Hospital {site}" for site in range(count)}
    place = pl.col("unit").str.slice(1).cast(int)
    for paper, names in (("A4", {}), ("A4", long_names), ("Letter", {}), ("Letter", long_names)):
        tiny.configure(units={"hospitals": names}, reports={"paper": paper})
        config = load_config()
        findings = findings_of(Results(config), batch=None)
        status = (place % 4).replace_strict(dict(enumerate(["alarm", "alert", "no_data", "better"])))
        crowded = replace(
            findings,
            units=findings.units.with_columns(status=status),
            signals=findings.signals.with_columns(new=True, stage=pl.when(place % 2 == 0).then(pl.lit("data_check"))),
            notices=["This revises an earlier report for the same date: 1 input file added, no status changed."],
        )
        for shown in (findings, crowded):
            page = authority_page.page(shown)
            # The later pages are slow to print, and have no bearing on the first.
            html = PageRenderer(config).html(replace(page, content={**page.content, "sections": [], "open_alarms": []}))
            (tmp_path / "authority.pdf").write_bytes(pdf.to_pdf(html))
            first = PdfReader(tmp_path / "authority.pdf").pages[0].extract_text()
            assert "Others’" in first
            assert "The target is missed" in first, (paper, bool(names), shown is crowded)
