"""Risk-adjusted sequential monitoring of health-care outcomes.

>>> from seqmon import Binary, Cusum
>>> Cusum(odds_ratio=2, limit=1).run([0, 1, 1], Binary(risk=0.1)).first_signal
3
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from seqmon._user_cache import provide_user_cache as _provide_user_cache
from seqmon.errors import InputError as InputError

if TYPE_CHECKING:
    from seqmon import design as design
    from seqmon.outcomes import *  # noqa: F403
    from seqmon.procedures import *  # noqa: F403

__version__ = "0.2.0"

_provide_user_cache()

# Public names load on first use, so that a command which needs no statistics starts at once.
_PUBLIC_PARTS = ("seqmon.outcomes", "seqmon.procedures")


def __getattr__(name: str) -> Any:
    """Import and return a public name when it is first used, so that `import seqmon` loads no statistics."""
    if name == "design":
        return import_module("seqmon.design")
    if name == "__all__":
        classes = [public for part in _PUBLIC_PARTS for public in import_module(part).__all__]
        return ["InputError", "design", *classes]
    if name[:1].isupper():
        for part in map(import_module, _PUBLIC_PARTS):
            if name in part.__all__:
                return getattr(part, name)
    raise AttributeError(f"module 'seqmon' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__getattr__("__all__"))
