"""`seqmon explain`, `seqmon outliers` and history.csv."""

import datetime as dt
import io
import math
import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy.stats import poisson

from tests.pipeline import among_peers
from tests.pipeline.tiny import day, operations, run_of, seqmon
from tests.report.reading import text_of

FIXED = ["case_id", "date", "outcome", "risk", "weight", "statistic", "file", "row"]


@pytest.fixture
def command(capfd):
    def run(*words, code=0):
        capfd.readouterr()
        assert seqmon(*words) == code
        printed = capfd.readouterr()
        return printed.err if code else printed.out

    return run


def listed(command, alarm, *options):
    return pl.read_csv(io.StringIO(command("explain", alarm["id"], "--csv", *options)), try_parse_dates=True)


def test_an_alarms_operations_are_traced_to_their_rows_and_have_steiners_weights(alarmed, command):
    corrected = [row | {"remark": "=1+1"} for row in operations([281], run_of("Ames", 281, 1))]
    alarmed.drop("1.csv", [row | {"remark": ""} for row in operations(range(300), run_of("Ames", 280, 6))])
    alarmed.drop("2.csv", corrected)
    alarmed.run()
    [alarm] = alarmed.alarms("Ames")
    cases = listed(command, alarm, "--columns", "Surgeon, remark,date")
    assert cases.columns == [*FIXED, "Surgeon", "remark", "date (extract)"]
    assert (cases["date"][0], cases["date"][-1]) == (alarm["began"], alarm["date"])
    weights = cases["outcome"] * math.log(2) - (1 + cases["risk"]).log()
    assert cases["weight"].to_list() == pytest.approx(weights.to_list())
    assert cases["statistic"].to_list() == pytest.approx(weights.cum_sum().to_list())
    assert cases["statistic"][-1] == pytest.approx(alarm["statistic"])
    for case_id, file, row in cases.select("case_id", "file", "row").rows():
        assert Path(file).read_text().splitlines()[row - 1].startswith(f"{case_id},")
    assert cases.filter(date=day(281)).select("file", "remark").row(0) == ("data/surgery/2.csv", "'=1+1")
    assert set(cases["Surgeon"]) == {"Ames"}


def test_the_summary_shows_a_change_of_volume_of_case_mix_and_of_missing_values(tiny, command):
    rows = [row | {"age": 50 + number % 7} for number, row in enumerate(operations(range(280)))]
    for copy in "ab":
        late = operations(range(280, 300), run_of("Ames", 280, 20))
        rows += [row | {"id": row["id"] + copy, "age": "" if copy == "a" else 56} for row in late]
    tiny.drop("1.csv", rows)
    tiny.config["indicators"]["mortality"]["risk"] = {"fit": ["age"]}
    tiny.configure()
    tiny.run()
    text = command("explain", tiny.alarms("Ames")[1]["id"].lower())
    assert text.startswith("Confidential.")
    assert "The data is simulated." in text
    assert "Behind this signal: 5 operations" in text
    assert "age is empty for 50.0% of cases, against 0.7%" in text
    assert "Volume: 60.9 operations a month, against 30.7." in text
    assert "Case mix: a mean risk of" in text
    assert "The rest is spread wider." in text


def test_an_alarm_that_rests_on_two_deaths_says_so(tiny, command):
    rows = operations(range(300), run_of("Ames", 289, 2))
    tiny.drop("1.csv", [row | {"risk": 0.001 if row["date"] > day(288) else 0.3} for row in rows])
    own = {"risk": {"column": "risk"}, "primary": {"procedure": "cusum", "odds_ratio": 5, "limit": 3}}
    tiny.config["indicators"]["mortality"] |= own
    tiny.configure()
    tiny.run()
    assert "The signal rests largely on that" in command("explain", tiny.alarms("Ames")[0]["id"])


def test_a_regions_quarters_are_traced_to_each_hospitals_months(tiny, command):
    months = np.arange("2020-01", "2023-01", dtype="datetime64[M]").astype(str)
    generator = np.random.default_rng(0)
    rows = [
        {"month": month, "site": site, "days": 9000, "n": generator.poisson(20 if month >= "2022-10" else 4)}
        for month in months
        for site in "ABC"
    ]
    tiny.drop("1.csv", rows, "s")
    columns = {"date": "month", "hospital": "site", "exposure": "days"}
    own = {"source": "s", "outcome": "n", "better": "lower", "supporting": [], "false_alarms": {"alarm": 0.02}}
    tiny.configure(
        sources={"s": {"files": "data/s/*", "rows": "counts", "columns": columns, "period": "quarter"}},
        indicators={"infections": own | {"baseline": {"from": "2020-01-01", "to": "2021-12-31"}}},
        units={"regions": {"North": {"hospitals": ["A", "B"]}}},
    )
    tiny.run()
    alarm = tiny.alarms("North")[-1]
    last = listed(command, alarm, "--columns", "site,month,n").row(-1, named=True)
    assert (last["date"], last["site"]) == (dt.date(2022, 12, 31), "A; B; A; B; A; B")
    assert set(last["month"].split("; ")) == {"2022-10", "2022-11", "2022-12"}
    assert last["outcome"] == sum(map(int, last["n"].split("; ")))
    assert "quarters have no count" in command("explain", alarm["id"])

    command("outliers", "--from", "2022-01-01", "--to", "2022-12-31", "--out", "year")
    hospitals = pl.read_csv("year/outliers.csv").drop_nulls("hospital")
    assert hospitals["expected"].to_list() == pytest.approx([hospitals["observed"].mean()] * 3)
    assert hospitals["region"].to_list() == ["North", "North", None]


def test_the_authoritys_own_alarm_lists_every_surgeons_cases(tiny, command):
    tiny.drop("1.csv", among_peers.rise_for_all())
    among_peers.compare_with(tiny, "peers")
    tiny.run()
    alarm = tiny.alarms("authority")[0]
    cases = listed(command, alarm, "--columns", "surgeon")
    assert set(cases["surgeon"]) == set(among_peers.POSTS)
    assert cases["weight"].sum() == pytest.approx(alarm["statistic"], abs=1e-5)


def test_what_cannot_be_explained_is_refused_with_its_cause(alarmed, command):
    assert "Run `seqmon run` first" in command("explain", "S-1", code=2)
    alarmed.run()
    [alarm] = alarmed.alarms("Ames")
    assert "has no signal 'S-1'" in command("explain", "S-1", code=2)
    assert "give --csv too" in command("explain", alarm["id"], "--columns", "id", code=2)
    assert "column 'Ward': there is no such column" in command(
        "explain", alarm["id"], "--csv", "--columns", "Ward", code=2
    )
    alarmed.drop("1.csv", operations(range(300)))
    assert "1.csv has changed or gone" in command("explain", alarm["id"], "--csv", "--columns", "id", code=2)
    alarmed.run()
    assert "was withdrawn" in command("explain", alarm["id"], code=2)
    Path("results/score/mortality.json").write_text('{"first_day": "2021-12-27"}')
    assert "made by another version of seqmon" in command("explain", alarm["id"], code=2)
    alarmed.configure(seed=2)
    assert "seed has changed since the last run" in command("explain", alarm["id"], code=2)


@pytest.mark.parametrize("better", ["lower", "higher"])
def test_the_statement_bands_surgeons_by_their_poisson_tails_between_any_dates(tiny, command, better):
    rows = operations(range(400), run_of("Ames", 280, 20) | run_of("Bell", 300, 7) | run_of("Cole", 360, 20))
    tiny.drop("1.csv", rows)
    tiny.config["indicators"]["mortality"] |= {"better": better, "outcome": "died" if better == "lower" else "1 - died"}
    tiny.config["indicators"]["mortality"]["primary"] = {"procedure": "cusum", "limit": 3}
    tiny.configure()
    tiny.run()
    episode = tiny.alarms("Ames")[0]["episode"]
    command("review", episode, "--stage", "data_check", "--note", "A private remark")
    command("outliers", "--from", day(250), "--to", day(349), "--out", "year")
    table = pl.read_csv("year/outliers.csv").drop_nulls("surgeon")
    deaths = (
        pl.DataFrame(rows).filter(pl.col("date").is_between(day(250), day(349))).group_by("surgeon").agg(pl.sum("died"))
    )
    deaths = deaths.sort("surgeon")["died"]
    assert table["observed"].to_list() == (deaths if better == "lower" else 100 - deaths).to_list()
    assert table["expected"].to_list() == pytest.approx([5 if better == "lower" else 95] * 3)
    assert poisson.sf(deaths[0] - 1, 5) < 0.001 < poisson.sf(deaths[1] - 1, 5) < 0.025 < poisson.sf(deaths[2] - 1, 5)
    side = "high" if better == "lower" else "low"
    assert table["band"].to_list() == [f"{side}_alarm", f"{side}_alert", "within"]
    for file in ("index.html", "outliers.pdf"):
        text = text_of(Path("year", file).resolve())
        assert "Ames (99.8%), Bell (95%), North (99.8%)." in text
        assert f"({episode}): review at data check" in text
        assert "private" not in text


def test_the_statement_refuses_dates_with_no_outcome_and_a_folder_that_is_not_its_own(alarmed, command):
    alarmed.run()
    year = ("outliers", "--from", "2023-01-01", "--to", "2023-12-31", "--out")
    assert "is before --from" in command("outliers", "--from", "2023-02-01", "--to", "2023-01-01", "--out", "y", code=2)
    assert "no outcome from 2030" in command(
        "outliers", "--from", "2030-01-01", "--to", "2030-12-31", "--out", "y", code=2
    )
    assert "belongs to the weekly job" in command(*year, "reports/y", code=2)
    Path("y").mkdir()
    Path("y/outliers.pdf").write_text("mine")
    assert "would be overwritten" in command(*year, "y", code=2)
    command(*year, "z")
    command(*year, "z")
    assert "known only up to 27 Oct 2023" in text_of(Path("z/index.html").resolve())


def test_the_history_has_each_dates_newest_statuses_even_after_its_folder_is_archived(alarmed):
    def history():
        return (
            pl.read_csv("reports/latest/history.csv").filter(surgeon="Ames", kind="surgeon")["as_of", "status"].rows()
        )

    first, second, third = (str(day(number)) for number in (270, 290, 299))
    alarmed.run(first)
    alarmed.run(second)
    assert history() == [(first, "no_signal"), (second, "alarm")]
    alarmed.drop("2.csv", operations(range(280, 286)))
    alarmed.run(second)
    shutil.move(f"reports/{first}", "archive")
    alarmed.run(third)
    published = alarmed.published()
    assert history() == [(first, "no_signal"), (second, "no_signal"), (third, "no_signal")]
    alarmed.run(third)
    assert alarmed.published() == published
