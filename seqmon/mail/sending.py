"""Writing the outbox, and delivering. The ledger is told before and after each message is handed over."""

import smtplib
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from seqmon._files import PARTIAL, new_folder, remove
from seqmon.config.mail import Mail, Server
from seqmon.ledger import deliveries, reviews, store
from seqmon.mail import smtp
from seqmon.mail.letters import Letter, awaited
from seqmon.mail.message import compose, message_id

OUTBOX = Path("outbox")


class Outcome(NamedTuple):
    letter: Letter
    state: str
    """ready, held, already sent, uncertain, sent or failed."""
    detail: str = ""


def survey(letters: Sequence[Letter], mail: Mail) -> Iterator[Outcome]:
    """Where each letter stands. A report that a revision left as it was is not owed again."""
    with store.reading() as ledger:
        signed = reviews.signed_off(ledger)
        attempts = deliveries.attempts(ledger, letters[0].manifest["as_of"]) if letters else {}
    for letter in letters:
        own = [attempt for attempt in attempts.get(letter.key, []) if attempt.state != "failed"]
        same = [attempt for attempt in own if attempt.folder == letter.folder.name]
        same = same or [attempt for attempt in own[-1:] if attempt.page_sha256 == letter.page_sha256]
        if same and same[-1].state == "sent":
            yield Outcome(letter, "already sent")
        elif same:
            yield Outcome(letter, "uncertain", f"Message-ID {same[-1].message_id}, handed over at {same[-1].at}")
        elif waiting := awaited(letter, mail, signed):
            yield Outcome(letter, "held", " ".join(waiting))
        else:
            yield Outcome(letter, "ready")


def settle(letters: Sequence[Letter], who: str, *, arrived: bool) -> None:
    """Record what someone has found out about these uncertain letters."""
    with store.writing() as ledger:
        for letter in letters:
            deliveries.settle(ledger, letter.manifest["as_of"], letter.key, who, arrived=arrived)


def write_outbox(letters: Sequence[Letter], mail: Mail, name: str) -> Path:
    OUTBOX.mkdir(mode=0o700, exist_ok=True)
    for stale in OUTBOX.glob(f"{PARTIAL}*"):
        remove(stale)
    counts: Counter[str] = Counter()
    with new_folder(OUTBOX / name) as folder:
        for letter in letters:
            counts[letter.stem] += 1
            file = folder / f"{letter.stem}.{counts[letter.stem]}.eml"
            file.parent.mkdir(exist_ok=True)
            file.write_bytes(compose(letter, mail))
    return OUTBOX / name


def deliver(letters: Sequence[Letter], mail: Mail, server: Server) -> Iterator[Outcome]:
    """One refused letter does not stop the others. A server that cannot be reached does."""
    with ExitStack() as session:
        connection = None
        for place, letter in enumerate(letters):
            try:
                connection = connection or session.enter_context(smtp.connected(server))
            except OSError as error:
                cause = f"{server.host}: {smtp.in_words(error)}"
                yield from (Outcome(rest, "failed", cause) for rest in letters[place:])
                return
            yield (outcome := _attempt(connection, letter, mail))
            if outcome.state != "sent":
                session.close()
                connection = None


def _attempt(connection: smtplib.SMTP, letter: Letter, mail: Mail) -> Outcome:
    message = compose(letter, mail)
    try:
        smtp.address(connection, mail.sender, letter.address)
    except OSError as error:
        return _noted(Outcome(letter, "failed", smtp.in_words(error)), mail)
    _noted(Outcome(letter, "sending"), mail)
    try:
        smtp.hand_over(connection, message)
    except OSError as error:
        if smtp.is_refusal(error):
            return _noted(Outcome(letter, "failed", smtp.in_words(error)), mail)
        return Outcome(letter, "uncertain", f"Message-ID {message_id(letter, mail)}: {smtp.in_words(error)}")
    return _noted(Outcome(letter, "sent"), mail)


def _noted(outcome: Outcome, mail: Mail) -> Outcome:
    letter = outcome.letter
    attempt = deliveries.Attempt(letter.folder.name, letter.page_sha256, message_id(letter, mail), outcome.state)
    with store.writing() as ledger:
        deliveries.record(ledger, letter.manifest["as_of"], letter.key, attempt, outcome.detail)
    return outcome
