"""What people add to the ledger, and what they ask of it."""

import datetime as dt
from collections.abc import Iterator
from typing import Any

from seqmon._files import digest
from seqmon.errors import InputError, suggestion
from seqmon.ledger.history import History, Signal, review_state
from seqmon.ledger.store import Ledger, append, now

STAGES = ("data_check", "confirmed", "investigating", "closed")


def find(history: History, given: str) -> Signal:
    """Case does not matter, nor does O for 0, or I or L for 1."""
    wanted = given.strip().upper().translate(str.maketrans("OIL", "011"))
    if signal := history.signals.get(wanted) or history.signals.get(f"S-{wanted}"):
        return signal
    raise InputError(f"there is no signal {given!r}. `seqmon signals --all` lists them.")


def add_review(
    ledger: Ledger,
    history: History,
    episode: str,
    who: str,
    stage: str | None = None,
    owner: str | None = None,
    due: dt.date | None = None,
    note: str | None = None,
) -> None:
    """The stage, owner and due date stay as they were unless they are given."""
    if last := history.review(episode):
        stage, owner, due = stage or last.stage, owner or last.owner, due or last.due
    if stage is None:
        raise InputError(f"{episode} has no review yet, so give its --stage: {', '.join(STAGES)}.")
    if stage not in STAGES:
        raise InputError(f"--stage: there is no stage {stage!r}. {suggestion(stage, STAGES)}")
    state = {"stage": stage, "owner": owner, "due": due, "note": note}
    append(ledger, "reviews", at=now(), run=history.last_run, episode=episode, who=who, **state)


def sign_off(ledger: Ledger, subject: str, who: str, note: str | None = None) -> None:
    """Release an alarm, or a published folder, for sending."""
    append(ledger, "sign_offs", at=now(), subject=subject, who=who, note=note)


def signed_off(ledger: Ledger) -> set[str]:
    return {subject for (subject,) in ledger.execute("SELECT subject FROM sign_offs")}


def reviews_digest(ledger: Ledger) -> str:
    """It changes when a review could change a result, and not when a run records its signals."""
    return digest([tuple(row) for row in ledger.execute("SELECT episode, run, stage, owner, due FROM reviews")])


def listing(ledger: Ledger, today: dt.date) -> Iterator[dict[str, Any]]:
    """Every signal as it stands now, with reviews that no run has read yet."""
    history, signed = History(ledger), signed_off(ledger)
    for signal in history.signals.values():
        last, first = signal.sightings[-1], history.first_publication(signal)
        yield {
            **last.details,
            **review_state(signal.withdrawn, history.review(signal.episode), today),
            "id": signal.id,
            "episode": signal.episode,
            "first_shown": first and first.as_of,
            "signed_off": signal.id in signed,
            "withdrawn": signal.withdrawn,
            "withdrawn_cause": last.withdrawn_cause,
        }


def story(ledger: Ledger, history: History, episode: str) -> Iterator[str]:
    """All that has happened to an episode, a line an event."""
    signals = [signal for signal in history.signals.values() if signal.episode == episode]
    events: list[tuple[int, str, str]] = []
    for signal in signals:
        for before, sighting in zip([None, *signal.sightings], signal.sightings, strict=False):
            date = sighting.details["date"]
            if sighting.withdrawn_cause:
                event = f"was withdrawn. {sighting.withdrawn_cause}"
            elif before is None or before.withdrawn_cause:
                event = f"was found{' again' * bool(before)}, dated {date}"
            elif before.details["date"] != date:
                event = f"moved from {before.details['date']} to {date}"
            else:
                continue
            events.append((sighting.run, "", f"Run as of {history.runs[sighting.run].as_of}: {signal.id} {event}"))
    for review in history.reviews[episode]:
        parts = [review.stage, review.owner and f"owner {review.owner}", review.due and f"due {review.due}"]
        text = ", ".join(str(part) for part in parts if part) + (f". {review.note}" if review.note else "")
        events.append((review.run, review.at, f"{review.at} {review.who}: {text}"))
    yield from (line for *_, line in sorted(events, key=lambda event: event[:2]))
    ids = {signal.id for signal in signals}
    for row in ledger.execute("SELECT * FROM sign_offs ORDER BY number"):
        if row["subject"] in ids:
            note = f". {row['note']}" if row["note"] else ""
            yield f"{row['at']} {row['who']}: signed off {row['subject']} for sending{note}"


def last_as_of(ledger: Ledger) -> dt.date:
    row = ledger.execute("SELECT as_of FROM runs ORDER BY number DESC").fetchone()
    return dt.date.fromisoformat(row[0]) if row else dt.date.today()
