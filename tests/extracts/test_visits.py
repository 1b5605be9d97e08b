import datetime as dt

import pytest

from seqmon.errors import InputError
from seqmon.extracts import ingest

HEADER = "Id,Site,In,Out\n"


def days(ingested):
    return ingested.tables["x"].select("date", "cases", "events", "open").rows()


def is_stay_of(read, minutes, arrival, departure, **source):
    files = {"a.csv": f"{HEADER}1,A,{arrival},{departure}\n"}
    return read(files, "visits", {"outcome": f"minutes = {minutes}"}, **source).tables["x"]["events"].item() == 1


def test_exactly_240_minutes_is_within_four_hours_and_an_open_visit_is_apart(read):
    visits = (
        "1,A,2024-01-01 22:00,2024-01-02 02:00\n2,A,2024-01-01 22:00:00,2024-01-02 02:00:01\n3,A,2024-01-01 23:00,\n"
    )
    assert days(read({"a.csv": HEADER + visits}, "visits")) == [(dt.date(2024, 1, 1), 2, 1, 1)]
    assert days(read({"a.csv": HEADER + visits}, "visits", {"within_minutes": 241}))[0][2] == 2
    assert days(read({"a.csv": HEADER + visits}, "visits", week_by="departure"))[1] == (dt.date(2024, 1, 2), 2, 1, 0)


@pytest.mark.parametrize(
    ("arrival", "departure", "minutes"),
    [
        ("2024-03-30 23:00", "2024-03-31 03:30", 210),
        ("2024-10-26 23:00", "2024-10-27 02:30", 270),
        ("2024-10-27 01:50", "2024-10-27 01:10", 20),
        ("2024-10-27 01:10", "2024-10-27 01:50", 40),
        ("2024-10-27T01:10+01:00", "2024-10-27T01:50Z", 100),
    ],
)
def test_a_stay_is_right_across_a_clock_change(read, arrival, departure, minutes):
    assert is_stay_of(read, minutes, arrival, departure, timezone="Europe/London")


def test_offsets_need_no_zone_and_excel_serials_keep_their_minutes(read):
    assert is_stay_of(read, 210, "2024-03-30T23:00:00+00:00", "2024-03-31T03:30:00+01:00")
    assert is_stay_of(read, 240, 45292.0423611111, 45292.2090277778)


@pytest.mark.parametrize(
    ("times", "problem"),
    [
        ("2024-01-02 10:00,2024-01-02 09:59", "column 'Out': '2024-01-02 09:59' is before the arrival"),
        ("2024-03-31 01:30,2024-03-31 04:00", "column 'In': '2024-03-31 01:30' is in the hour that the clocks skipped"),
        ("2024-01-02 10:00,2024-01-02 25:00", "column 'Out': '2024-01-02 25:00' is not a date"),
    ],
)
def test_an_impossible_time_is_a_bad_row(read, times, problem):
    with pytest.raises(InputError, match=f"a.csv, row 2, {problem}"):
        read({"a.csv": f"{HEADER}1,A,{times}\n"}, "visits", timezone="Europe/London")


def test_merging_a_few_buckets_at_a_time_gives_the_same_counts(read, monkeypatch):
    def visits(numbers, hours):
        return HEADER + "".join(
            f"{n},A,2024-01-0{1 + n % 5} 10:00,2024-01-0{1 + n % 5} {10 + hours}:00\n" for n in numbers
        )

    monkeypatch.setattr(ingest, "_ROWS_AT_ONCE", 70)
    held, shape = [], ingest.shaping.indicator_tables
    monkeypatch.setattr(
        ingest.shaping, "indicator_tables", lambda *given: held.append(given[1].collect().height) or shape(*given)
    )
    ingested = read({"a.csv": visits(range(300), 5), "b.csv": visits(range(200, 400), 3)}, "visits")
    assert held == [5], "one row a hospital and day, however many passes there were"
    assert [row[1:] for row in days(ingested)] == [(80, 40, 0)] * 5
    assert ingested.account.total("superseded") == 100


@pytest.mark.parametrize(
    ("times", "message"),
    [("2024-01-05 23:00,2024-01-06", "no times of day"), ("2024-07-05T10:00+01:00,2024-07-05 13:30", "has an offset")],
)
def test_a_stay_that_cannot_be_known_is_refused(read, times, message):
    with pytest.raises(InputError, match=message):
        read({"a.csv": "Id,Site,In,Out\n" + "".join(f"{row},A,{times}\n" for row in range(21))}, "visits")
