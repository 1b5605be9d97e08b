"""The ledger's runs, signals and reviews, read into memory."""

import datetime as dt
import json
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from seqmon.ledger.basis import Basis
from seqmon.ledger.store import Ledger

Row = Mapping[str, Any]
KEY = ("indicator", "kind", "unit", "level")


class Run(NamedTuple):
    number: int
    as_of: dt.date
    reached: dt.date


class Sighting(NamedTuple):
    run: int
    details: Row
    """The signal's row, as `monitor` gave it."""
    withdrawn_cause: str | None


class Review(NamedTuple):
    number: int
    at: str
    run: int
    """The latest run when it was made."""
    who: str
    stage: str
    owner: str | None
    due: dt.date | None
    note: str | None


@dataclass(frozen=True)
class Signal:
    id: str
    episode: str
    key: tuple[str, ...]
    sightings: list[Sighting] = field(default_factory=list)

    @property
    def withdrawn(self) -> bool:
        return self.sightings[-1].withdrawn_cause is not None

    def after(self, run: int) -> Sighting:
        """As that run left it, or as it first appeared if that was later."""
        return next((one for one in reversed(self.sightings) if one.run <= run), self.sightings[0])


class History:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self.runs = {
            number: Run(number, dt.date.fromisoformat(as_of), dt.date.fromisoformat(reached))
            for number, as_of, reached in ledger.execute("SELECT number, as_of, reached FROM runs ORDER BY number")
        }
        self.last_run = max(self.runs, default=0)
        self.published = [run for (run,) in ledger.execute("SELECT DISTINCT run FROM publications ORDER BY run")]
        self.signals = {
            row["id"]: Signal(row["id"], row["episode"], tuple(row[name] for name in KEY))
            for row in ledger.execute("SELECT * FROM signals ORDER BY number")
        }
        for row in ledger.execute("SELECT * FROM sightings ORDER BY number"):
            details = json.loads(row["details"])
            details |= {name: _day(details.get(name)) for name in ("date", "began")}
            self.signals[row["signal"]].sightings.append(Sighting(row["run"], details, row["withdrawn_cause"]))
        self.reviews: dict[str, list[Review]] = defaultdict(list)
        """By episode."""
        for row in ledger.execute("SELECT * FROM reviews ORDER BY number"):
            review = Review(*(row[name] for name in Review._fields))
            self.reviews[row["episode"]].append(review._replace(due=_day(row["due"])))
        self.last_review = max((own[-1].number for own in self.reviews.values()), default=0)

    def basis(self, run: int) -> Basis:
        (text,) = self._ledger.execute("SELECT basis FROM runs WHERE number = ?", [run]).fetchone()
        return Basis(**json.loads(text))

    def review(self, episode: str) -> Review | None:
        return next(reversed(self.reviews[episode]), None)

    def is_closed(self, episode: str) -> bool:
        return (review := self.review(episode)) is not None and review.stage == "closed"

    def first_publication(self, signal: Signal) -> Run | None:
        """The first published run that showed it."""
        since = self.published[bisect_left(self.published, signal.sightings[0].run) :]
        return next((self.runs[run] for run in since if signal.after(run).withdrawn_cause is None), None)


def review_state(signal_is_withdrawn: bool, review: Review | None, today: dt.date) -> dict[str, Any]:
    stage, owner, due = (review.stage, review.owner, review.due) if review else (None, None, None)
    closed = stage == "closed"
    overdue = due is not None and due < today and not closed and not signal_is_withdrawn
    return {"stage": stage, "owner": owner, "due": due, "overdue": overdue, "closed": closed}


def _day(text: str | None) -> dt.date | None:
    return dt.date.fromisoformat(text) if text else None
