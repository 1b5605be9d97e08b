"""Who is acting, for the ledger's record."""

import getpass
from typing import Annotated

import typer

from seqmon.errors import InputError

By = Annotated[str | None, typer.Option(metavar="NAME", help="Who decided; by default your login name.")]


def acting(by: str | None) -> str:
    try:
        return (by or "").strip() or getpass.getuser()
    except (KeyError, OSError):
        raise InputError("you have no login name here, so give --by NAME.") from None
