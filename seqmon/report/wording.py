"""The reports' sentences, any of which the config may replace."""

import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path

from seqmon.config.base import KeyProblem
from seqmon.config.yaml_file import read_yaml
from seqmon.errors import suggestion

_SLOT = re.compile(r"\{(\w+)\}")


@cache
def defaults() -> Mapping[str, str]:
    return read_yaml(Path(__file__).with_name("wording.yaml")).values


class Wording:
    def __init__(self, own: Mapping[str, str]) -> None:
        for key, text in own.items():
            if key not in defaults():
                raise KeyProblem(key, f"there is no such wording. {suggestion(key, defaults())}")
            slots = _SLOT.findall(defaults()[key])
            for slot in set(_SLOT.findall(text)) - set(slots):
                raise KeyProblem(key, f"it cannot fill {{{slot}}}. {suggestion(slot, slots)}")
        self._texts = {**defaults(), **own}

    def __call__(self, key: str, **slots: object) -> str:
        return _SLOT.sub(lambda slot: str(slots[slot[1]]), self._texts[key])
