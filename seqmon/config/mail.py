"""Who gets which report, and through which server."""

import re
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from seqmon.config.base import Section, Text, as_list

_ATOM = r"[A-Za-z0-9!#$%&'*+/=?^_`{|}~-]+"
_ADDRESS = re.compile(rf"{_ATOM}(\.{_ATOM})*@[A-Za-z0-9-]+(\.[A-Za-z0-9-]+)*")


def _as_address(text: str) -> str:
    if not _ADDRESS.fullmatch(text) or "=?" in text:
        raise ValueError(f"{text!r} is not one plain address, such as a.name@example.org; put several in a list")
    return text


Address = Annotated[str, AfterValidator(_as_address)]
Addresses = Annotated[list[Address], BeforeValidator(as_list, json_schema_input_type=str | list[str])]


class Server(Section):
    """Its certificate is always verified. The password comes from the environment's `SEQMON_SMTP_PASSWORD`."""

    host: Annotated[str, Field(pattern=r"^[\w.:-]+$")]
    """The SMTP server's name, as its certificate has it."""
    port: Annotated[int, Field(ge=1, le=65535)] | None = None
    """By default 587 for `starttls`, and 465 for `tls`."""
    security: Literal["starttls", "tls"] = "starttls"
    """Whether the connection is upgraded to TLS, or has it from the start."""
    username: Text | None = None
    """Without it, there is no login."""
    ca_file: Text | None = None
    """A PEM file of the certificate authorities to trust, in place of the system's."""


class Mail(Section):
    sender: Address = Field(alias="from")
    """The address that reports come from, and that replies go to."""
    server: Server | None = None
    """Needed only for `seqmon send --deliver`."""
    authority: Addresses = []
    """Who gets the authority's report."""
    hospitals: dict[str, Addresses] = {}
    """Who gets each hospital's report, by its code in status.csv."""
    surgeons: dict[str, Addresses] = {}
    """Who gets each surgeon's report, likewise."""
    attach: Annotated[list[Literal["pdf", "html"]], Field(min_length=1)] = ["pdf", "html"]
    """The forms to attach. Where no PDF was printed, the HTML goes."""
    hold: Literal["surgeon_alarms", "all", "nothing"] = "surgeon_alarms"
    """What waits for a sign-off: reports that show a surgeon's alarm, or those and all others too, or nothing."""
    hold_authority: bool = True
    """Set it false where the authority's readers are the ones who sign off: their report then never waits."""
