"""A run's signals, set against the ledger: what to add to it, and what the reports should say."""

import datetime as dt
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Any

from seqmon.ledger.basis import Basis, settings_changed, withdrawal_cause
from seqmon.ledger.history import KEY, History, Review, Row, Signal, review_state
from seqmon.ledger.matching import match, new_id
from seqmon.ledger.store import Ledger, append, now

NEWS_AT_FIRST = dt.timedelta(31)
"""In an indicator's first report, older signals are its history and not the week's news."""


class Reconciliation:
    """It reads the ledger once, when it is made. `last_review` leaves out reviews made since."""

    def __init__(
        self, ledger: Ledger, found: Sequence[Row], basis: Basis, *, dated: bool, last_review: int | None = None
    ) -> None:
        self._ledger, self._found, self._basis = ledger, found, basis
        self.history = history = History(ledger)
        self.as_of = dt.date.fromisoformat(basis.as_of)
        self.last_review = history.last_review if last_review is None else last_review
        self.past = self._is_past(dated)
        self.run = history.last_run
        """The last run that this one may know of."""
        if self.past:
            self.run = max((run.number for run in history.runs.values() if run.as_of <= self.as_of), default=0)
        self._published = [run for run in history.published if run <= self.run]
        self._previous = max((run for run in self._published if history.runs[run].as_of != self.as_of), default=0)
        """The run behind the last report for another date. News is whatever has happened since."""
        self._matches = match(found, history, self.run)
        ids = {signal.id for signal in self._matches if signal}
        self._missing = [signal for signal in history.signals.values() if signal.id not in ids]

    def closed(self) -> list[bool]:
        """For each signal found. One that the ledger has not seen is never closed."""
        reviews = (self._review(signal.episode) if signal else None for signal in self._matches)
        return [review is not None and review.stage == "closed" for review in reviews]

    def record(self) -> None:
        """Add what is not there yet. A rerun of a past date adds nothing."""
        if self.past:
            return
        before = self.history.basis(self.run) if self.run else self._basis
        gone = [signal for signal in self._missing if not signal.withdrawn]
        seen = [
            (row, signal, names)
            for row, signal, names in zip(self._found, self._matches, self._names(), strict=True)
            if signal is None or signal.withdrawn or _moved(row, signal.sightings[-1].details)
        ]
        if self.run and before == self._basis and not gone and not seen:
            return
        # A mistyped year must not turn every later run into a rerun of the past.
        reached = min(self.as_of, max(dt.date.today(), dt.date.fromisoformat(self._basis.last_day)))
        basis = json.dumps(asdict(self._basis))
        run = append(self._ledger, "runs", at=now(), as_of=self.as_of, reached=reached, basis=basis)
        for row, signal, (id_, episode) in seen:
            if signal is None:
                append(self._ledger, "signals", id=id_, episode=episode, **{name: row[name] for name in KEY})
            append(self._ledger, "sightings", run=run, signal=id_, details=json.dumps(row, default=str))
        for signal in gone:
            was = signal.sightings[-1].details
            cause = withdrawal_cause(before, self._basis, was["indicator"], was["date"].isoformat())
            details = json.dumps(was, default=str)
            append(self._ledger, "sightings", run=run, signal=signal.id, details=details, withdrawn_cause=cause)

    def snapshot(self, known_to: Mapping[str, dt.date]) -> Iterator[dict[str, Any]]:
        """The signals found and those withdrawn, with their history. `known_to` is each indicator's last full day."""
        reported = self.history.basis(self._previous).config["indicators"] if self._previous else {}
        for row, signal, (id_, episode) in zip(self._found, self._matches, self._names(), strict=True):
            first = self.history.first_publication(signal) if signal else None
            is_news = row["indicator"] in reported or row["date"] > known_to[row["indicator"]] - NEWS_AT_FIRST
            yield {
                **row,
                **review_state(False, self._review(episode) if signal else None, self.as_of),
                "id": id_,
                "episode": episode,
                "first_shown": first.as_of if first else self.as_of,
                "new": is_news and (first is None or first.number > self._previous),
                "withdrawn": False,
            }
        for signal in self._missing:
            last, first = signal.sightings[-1], self.history.first_publication(signal)
            if signal.withdrawn and first and first.number <= self.run and last.details["indicator"] in known_to:
                yield {
                    **last.details,
                    **review_state(True, self._review(signal.episode), self.as_of),
                    "id": signal.id,
                    "episode": signal.episode,
                    "first_shown": first.as_of,
                    "new": last.run > self._previous,
                    "withdrawn": True,
                    "withdrawn_cause": last.withdrawn_cause,
                }

    def moved_models(self) -> list[str]:
        """The indicators whose baseline's data has changed since the last report."""
        earlier = [self.history.basis(run) for run in self._published if run >= self._previous]
        return [
            name
            for name, models in self._basis.models.items()
            if any(
                before.models.get(name, {}).get(baseline, model) != model
                and before.inputs != self._basis.inputs
                and not settings_changed(before, self._basis, name)
                for before in earlier
                for baseline, model in models.items()
            )
        ]

    def restored(self) -> int:
        """How many signals stand again that the last report had as withdrawn."""
        return sum(bool(signal and signal.after(self._previous).withdrawn_cause) for signal in self._matches)

    def dropped(self) -> int:
        """How many of the last report's signals went with an indicator that the config no longer has."""
        return sum(
            signal.key[0] not in self._basis.config["indicators"]
            and signal.sightings[0].run <= self._previous
            and not signal.after(self._previous).withdrawn_cause
            for signal in self._missing
        )

    def _is_past(self, dated: bool) -> bool:
        history = self.history
        if not history.runs or self.as_of >= history.runs[history.last_run].reached:
            return False
        # Without a given date, the as-of date also goes back when the newest rows are taken out of the data.
        return dated or self._basis.last_day >= history.basis(history.last_run).last_day

    def _review(self, episode: str) -> Review | None:
        own = reversed(self.history.reviews[episode])
        return next((one for one in own if one.run <= self.run and one.number <= self.last_review), None)

    def _names(self) -> Iterator[tuple[str, str]]:
        """Each found signal's id and episode. A new alarm joins its unit's open episode, or else opens one."""
        taken = set(self.history.signals)
        open_episodes = {signal.key: signal.episode for signal in self._matches if signal and self._is_open(signal)}
        for row, signal in zip(self._found, self._matches, strict=True):
            if signal:
                yield signal.id, signal.episode
                continue
            taken.add(id_ := new_id(row, taken))
            key = tuple(row[name] for name in KEY)
            yield id_, open_episodes.setdefault(key, id_) if row["level"] == "alarm" else id_

    def _is_open(self, signal: Signal) -> bool:
        # Also by the reviews that `summarise` read: an episode reopened since then must not pass on its closure.
        review = self._review(signal.episode)
        return not self.history.is_closed(signal.episode) and (review is None or review.stage != "closed")


def record_publication(ledger: Ledger, run: int, folder: str) -> None:
    """A signal has been shown only once its report is published: a preview or a failed run uses up no news."""
    if not ledger.execute("SELECT 1 FROM publications WHERE run = ? AND folder = ?", [run, folder]).fetchone():
        append(ledger, "publications", at=now(), run=run, folder=folder)


def _moved(row: Row, was: Row) -> bool:
    return any(row[name] != was[name] for name in ("date", "began", "case_id"))
