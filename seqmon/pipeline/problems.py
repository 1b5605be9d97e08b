"""What a job must tell the analyst. Its own output goes to a log, so these messages go by way of files."""

import sys
import uuid
from pathlib import Path

from seqmon._files import remove

FOLDER = Path("logs/messages")


def record(kind: str, message: str) -> None:
    """`kind` is `error` for bad input, or `note`."""
    FOLDER.mkdir(parents=True, exist_ok=True)
    (FOLDER / f"{uuid.uuid4().hex}.{kind}").write_text(message, encoding="utf-8")


def clear() -> None:
    remove(FOLDER)


def show_warnings() -> None:
    _show("note")


def exit_if_input_was_bad() -> None:
    if _show("error"):
        sys.exit(2)


def _show(kind: str) -> bool:
    messages = sorted({path.read_text(encoding="utf-8") for path in FOLDER.glob(f"*.{kind}")})
    for message in messages:
        print(f"seqmon: {message}", file=sys.stderr)
    return bool(messages)
