"""Limits that are solved once, and kept by what they depend on."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from seqmon._files import code_digest, digest, read_json, write_json


class Solved:
    """Without a folder, answers last only as long as this object."""

    def __init__(self, folder: Path | None = None) -> None:
        self._folder = folder
        self._known: dict[str, Any] = {}

    def get(self, question: object, solve: Callable[[], Any]) -> Any:
        """The answer must be what JSON gives back: numbers, text, lists and dicts."""
        key = digest(question, code_digest("outcomes", "procedures", "design", "monitoring"))
        if key not in self._known:
            self._known[key] = self._stored(self._folder / "solved" / key[:2] / key, solve) if self._folder else solve()
        return self._known[key]

    @staticmethod
    def _stored(path: Path, solve: Callable[[], Any]) -> Any:
        # A power cut can leave an empty file under a name that was renamed into place.
        with suppress(FileNotFoundError, ValueError):
            return read_json(path)
        write_json(path, answer := solve())
        return answer
