"""How reports look."""

from typing import Literal

from seqmon.config.base import Section, Text


class Reports(Section):
    paper: Literal["A4", "Letter"] = "A4"
    """The PDFs' page size."""
    logo: Text | None = None
    """A PNG, JPEG or SVG file, shown on each report."""
    design: bool = True
    """Also publish the design report, which compares the procedures."""
