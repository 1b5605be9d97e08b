"""The `name=value` words of a command line."""

from collections.abc import Iterable

from seqmon.errors import InputError


def parse_settings(words: Iterable[str]) -> dict[str, str]:
    settings: dict[str, str] = {}
    for word in words:
        name, equals, value = word.partition("=")
        if not (name and equals and value):
            raise InputError(f"{word!r} should have the form name=value")
        if name in settings:
            raise InputError(f"{name} is given twice")
        settings[name] = value
    return settings
