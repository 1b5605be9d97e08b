"""Which of the ledger's signals each of a run's signals is, though a correction may have moved it."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Container, Sequence
from itertools import count

from seqmon.ledger.history import KEY, History, Row, Signal

# Crockford's digits, which cannot be misread for one another.
_DIGITS = "0123456789ABCDEFGHJKMNPQRSTVWXYZ"
_ID_LENGTH = 6


def match(found: Sequence[Row], history: History, run: int) -> list[Signal | None]:
    """For each signal found, the one that it is among those that `run` left; None for one never seen."""
    known, places = defaultdict(list), defaultdict(list)
    for signal in history.signals.values():
        known[signal.key].append(signal)
    for place, row in enumerate(found):
        places[tuple(row[name] for name in KEY)].append(place)
    matched: dict[int, Signal] = {}
    for key, own in places.items():
        matched |= _match_unit({place: found[place] for place in own}, known[key], history, run)
    return [matched.get(place) for place in range(len(found))]


def new_id(row: Row, taken: Container[str]) -> str:
    """It comes from the signal as first seen, so that two workspaces with the same history agree."""

    def candidate(attempt: int) -> str:
        seed = repr((*(row[name] for name in KEY), row["date"].isoformat(), attempt))
        return "S-" + "".join(_DIGITS[byte % 32] for byte in hashlib.sha256(seed.encode()).digest()[:_ID_LENGTH])

    return next(name for name in map(candidate, count()) if name not in taken)


def _match_unit(rows: dict[int, Row], known: Sequence[Signal], history: History, run: int) -> dict[int, Signal]:
    standing = [signal for signal in known if signal.after(run).withdrawn_cause is None]
    withdrawn = [signal for signal in known if signal.after(run).withdrawn_cause is not None]
    # A withdrawn signal comes back only as it was. If the chart crosses later, that is news.
    passes: list[tuple[list[Signal], Callable[[Row, Row], bool]]] = [
        (standing, _same_date_and_case),
        (standing, _same_date),
        (standing, _same_case),
        (standing, _same_stretch),
        (withdrawn, _same_date),
    ]
    matched: dict[int, Signal] = {}
    for signals, same in passes:
        used = {signal.id for signal in matched.values()}
        free = [(signal, signal.after(run).details) for signal in signals if signal.id not in used]
        pairs = [
            (abs(row["date"] - was["date"]), place, signal)
            for place, row in rows.items()
            if place not in matched
            for signal, was in free
            if same(row, was) and not (row["date"] > was["date"] and _outruns_its_review(row, signal, history))
        ]
        for _, place, signal in sorted(pairs, key=lambda pair: pair[:2]):
            if place not in matched and signal.id not in used:
                matched[place] = signal
                used.add(signal.id)
    return matched


def _same_date_and_case(row: Row, was: Row) -> bool:
    return _same_date(row, was) and row["case_id"] == was["case_id"]


def _same_date(row: Row, was: Row) -> bool:
    return bool(row["date"] == was["date"])


def _same_case(row: Row, was: Row) -> bool:
    return row["case_id"] is not None and row["case_id"] == was["case_id"]


def _same_stretch(row: Row, was: Row) -> bool:
    """Whether the runs of cases behind them overlap."""
    return bool((row["began"] or row["date"]) <= was["date"] and (was["began"] or was["date"]) <= row["date"])


def _outruns_its_review(row: Row, signal: Signal, history: History) -> bool:
    """A closed review must not silence an alarm raised by cases that came after it."""
    review = history.review(signal.episode)
    return review is not None and review.stage == "closed" and row["date"] > history.runs[review.run].as_of
