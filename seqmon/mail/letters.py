"""Who is owed which report of a published folder, and which of those must wait."""

from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from seqmon._files import digest
from seqmon.config.mail import Mail
from seqmon.errors import suggestion

Manifest = Mapping[str, Any]


@dataclass(frozen=True)
class Letter:
    """One report for one address, so that no reader sees another's address."""

    folder: Path
    manifest: Manifest
    report: Mapping[str, Any]
    """Its entry among the manifest's `reports`."""
    address: str

    @property
    def key(self) -> tuple[str, str, str]:
        return self.report["kind"], self.report["unit"], self.address.lower()

    @property
    def page_sha256(self) -> str:
        return str(self.manifest["files"][self.report["html"]])

    @property
    def token(self) -> str:
        """The same at every attempt."""
        return digest(self.folder.name, self.key, self.page_sha256)

    @property
    def stem(self) -> str:
        """Such as `surgeons/Ames`, which is safe as a path."""
        return "authority" if self.report["kind"] == "authority" else str(self.report["html"]).removesuffix(".html")

    def __str__(self) -> str:
        return f"{self.stem} to {self.address}"


def letters_for(folder: Path, manifest: Manifest, mail: Mail) -> list[Letter]:
    books = _address_books(mail)
    letters = (
        Letter(folder, manifest, report, address)
        for report in manifest["reports"]
        for address in books[report["kind"]].get(report["unit"], [])
    )
    return list({letter.key: letter for letter in letters}.values())


def awaited(letter: Letter, mail: Mail, signed_off: Container[str]) -> list[str]:
    """The alarms, and the folder, that need a sign-off before this may go. Time alone releases nothing."""
    if mail.hold == "nothing" or (letter.report["kind"] == "authority" and not mail.hold_authority):
        return []
    subjects = letter.report["surgeon_alarms"] + [letter.folder.name] * (mail.hold == "all")
    return [subject for subject in subjects if subject not in signed_off]


def mismatches(manifest: Manifest, mail: Mail) -> Iterator[str]:
    """Addresses without a report, and reports without an address."""
    for kind, book in _address_books(mail).items():
        units = [report["unit"] for report in manifest["reports"] if report["kind"] == kind]
        for code in sorted(book.keys() - set(units)):
            yield f"mail.{kind}s: {code!r} has no report, so gets nothing. {suggestion(code, units)}"
        if without := [code for code in units if not book.get(code)]:
            named = ", ".join(map(repr, without[:5])) + ", …" * (len(without) > 5)
            whose = "the authority" if kind == "authority" else f"{len(without)} of {len(units)} {kind}s: {named}"
            yield f"mail: there is no address for {whose}."


def _address_books(mail: Mail) -> dict[str, Mapping[str, list[str]]]:
    return {"authority": {"": mail.authority}, "hospital": mail.hospitals, "surgeon": mail.surgeons}
