import csv
import email
import email.policy
import html
import io
from pathlib import Path

import numpy as np
import polars as pl

from tests.pipeline.tiny import Tiny, day, operations, run_of, seqmon

NAMES = ["../x", "O'Neil & <b>", "=1+1", "{a}", "Zoë", "smith", "Smith", "two\nBcc: c@example.org", "=?utf-8?q?=0Ax?="]


def ed_weeks(weeks, chance):
    return {
        (site, week): {"date": day(7 * week + 6), "site": site, "cases": 500, "within": chance.binomial(500, 0.9)}
        for week in weeks
        for site in ("North", "South")
    }


def tables(tiny):
    results = tiny.folder / "results"
    stages = [*results.glob("monitor/*/*.parquet"), *results.glob("design/*.parquet")]
    found = {str(path.relative_to(results)): pl.read_parquet(path).write_csv() for path in stages}
    figures = {name: text for name, text in tiny.contents().items() if name.startswith("figures/")}
    return found | figures | {"status": tiny.contents()["status.csv"]}


def test_weekly_drops_with_late_deaths_corrections_and_a_repeat_end_as_one_run_on_the_final_data(tiny, monkeypatch):
    baseline = tiny.config["indicators"]["mortality"]["baseline"]
    ed = {"files": "data/ed/*", "rows": "counts", "columns": {"date": "date", "hospital": "site", "cases": "cases"}}
    four_hour = {"source": "ed", "outcome": "within", "better": "higher", "baseline": baseline, "supporting": []}
    tiny.config["sources"]["ed"] = ed
    tiny.config["indicators"]["four_hour"] = four_hour
    tiny.configure()
    chance, cases, counts, news = np.random.default_rng(1), {}, {}, []
    resubmitted = {
        38: operations(range(240, 246), run_of("Cole", 240, 6)),  # deaths registered late
        39: operations([100], {("Bell", 100)}),  # inside the baseline
        40: operations(range(250, 256)),  # deaths that were entered in error
        41: [row | {"surgeon": "Bell", "date": day(271)} for row in operations([270])[:1]],
    }
    for week in range(36, 43):
        first = 0 if week == 36 else week
        rows = operations(range(7 * first, 7 * week + 7), run_of("Ames", 250, 6)) + resubmitted.get(week, [])
        weeks = ed_weeks([*range(first, week + 1), *([10, 37] if week == 40 else [])], chance)
        cases |= {row["id"]: row for row in rows}
        counts |= weeks
        for name in [f"week{week}.csv", *(["week41 (copy).csv"] if week == 41 else [])]:
            tiny.drop(name, rows)
            tiny.drop(name, list(weeks.values()), "ed")
        signals = tiny.run(day(7 * week + 6), pages=week == 42)
        assert ("Four hour: data inside the baseline" in tiny.notices()) == (week == 40)
        news += signals.filter("new").select("id", "withdrawn").rows()
    assert len(news) == len(set(news))
    assert set(signals["id"]) == {id_ for id_, _ in news}
    assert [tiny.alarms(name)[0]["withdrawn"] for name in ("Ames", "Cole")] == [True, False]

    once = Tiny(tiny.folder.with_name("once"))
    monkeypatch.chdir(once.folder)
    once.configure(**tiny.config)
    once.drop("all.csv", list(cases.values())[::-1])
    once.drop("all.csv", list(counts.values()), "ed")
    once.run(pages=True)
    assert {"figures/surgeons/Cole.csv", "monitor/1-of-1/points-1-of-1.parquet"} <= tables(once).keys()
    assert tables(tiny) == tables(once)


def test_awkward_names_stay_text_in_paths_wildcards_pages_tables_and_mail(tiny, capsys):
    addresses = {name: f"reader{place}@example.org" for place, name in enumerate(NAMES)}
    mail = {"from": "seqmon@example.org", "surgeons": addresses, "hospitals": addresses, "hold": "nothing"}
    tiny.configure(authority=NAMES[-2], mail=mail)
    deaths = set().union(*(run_of(name, 220, 8) for name in NAMES))
    rows = operations(range(240), deaths, {name: name for name in NAMES})
    for name in NAMES:
        tiny.drop(f"{name.replace('../', 'up..')}.csv", [row for row in rows if row["surgeon"] == name])
    result = tiny.command("run", "--until", "ingest")
    assert result.returncode == 0, result.stderr
    tiny.run(pages=True)

    manifest, contents = tiny.manifest(), tiny.contents()
    assert manifest["sources"]["surgery"]["rows"]["used"] == len(rows)
    assert list(tiny.folder.parent.iterdir()) == [tiny.folder]
    assert len({name.lower() for name in contents}) == len(contents)
    reports = manifest["reports"][1:]
    assert sorted(report["unit"] for report in reports) == sorted(NAMES * 2)
    for report in reports:
        assert Path(report["html"]).parent == Path(f"{report['kind']}s")
        assert report["unit"] in html.unescape(contents[report["html"]].decode())
    assert not any(b"& <b>" in text for name, text in contents.items() if name.endswith(".html"))

    capsys.readouterr()
    assert seqmon("signals", "--csv") == 0
    listed = capsys.readouterr().out
    as_text = {f"'{name}" if name.startswith("=") else name for name in NAMES}
    for text, column in (
        (listed, "unit"),
        *((contents[f"{name}.csv"].decode(), "surgeon") for name in ("status", "signals")),
    ):
        assert {row[column] for row in csv.DictReader(io.StringIO(text))} - {""} == as_text
    for text in [listed, *(text.decode() for name, text in contents.items() if name.endswith(".csv"))]:
        assert not [cell for row in csv.reader(io.StringIO(text)) for cell in row if cell.startswith("=")]
    assert seqmon("signals") == 0
    assert all(line.startswith("S-") for line in capsys.readouterr().out.splitlines()[1:])

    assert seqmon("send") == 0
    messages = [
        email.message_from_bytes(path.read_bytes(), policy=email.policy.default)
        for path in Path("outbox").rglob("*.eml")
    ]
    assert len(messages) == len(reports)
    assert len({tuple(message.keys()) for message in messages}) == 1
    for message in messages:
        name = NAMES[int(message["To"][len("reader")])]
        assert message["Bcc"] is None
        assert [sender.addr_spec for sender in message["From"].addresses] == ["seqmon@example.org"]
        assert " for {}, ".format(name.replace("\n", " ").replace("=?", "= ?")) in message["Subject"]
        (attached,) = message.iter_attachments()
        own = [contents[report["html"]] for report in reports if report["unit"] == name]
        assert attached.get_payload(decode=True) in own
