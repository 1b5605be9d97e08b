"""Defines a page, and renders it as HTML."""

import base64
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl
from jinja2 import Environment, TemplateError

from seqmon import __version__
from seqmon.config.model import Config
from seqmon.errors import InputError
from seqmon.report.figure_table import points_of
from seqmon.report.readout import readout
from seqmon.report.svg import Figure
from seqmon.report.templating import environment
from seqmon.report.wording import Wording

_IMAGE_TYPES = {b"\x89PNG": "image/png", b"\xff\xd8\xff": "image/jpeg"}
_MOST_LOGO_BYTES = 2**20


@dataclass(frozen=True)
class Page:
    """A page that is ready to render. `content` holds its template's variables."""

    path: str
    """Its path within the published folder, without the extension."""
    template: str
    title: str
    content: Mapping[str, Any]

    def figures(self) -> pl.DataFrame | None:
        """Return the points of all the page's figures, as `points_of` gives them."""
        return points_of(_figures_in(self.content, ""))


class PageRenderer:
    """Turns pages into HTML, in one authority's style."""

    def __init__(self, config: Config, **overrides: Any) -> None:
        """Load the templates, logo and wording. `overrides` replace variables that all pages share, such as `logo`."""
        reports = config.reports
        if reports.templates and not Path(reports.templates).is_dir():
            raise InputError(f"reports.templates: {reports.templates} is not a folder")
        self._templates: Environment = environment(reports.templates)
        self._templates.globals.update(
            authority=config.authority,
            simulated=config.simulated,
            paper=reports.paper,
            logo=reports.logo and _logo_as_data_url(Path(reports.logo)),
            say=Wording(reports.wording),
            version=__version__,
            readout=readout,
        )
        self._templates.globals.update(overrides)

    def html(self, page: Page, figures_link: str | None = None) -> str:
        """Render a page. A mistake in a template raises an InputError that says where it is.

        `figures_link` is the address of the CSV file of the page's figures, relative to the page.
        """
        try:
            template = self._templates.get_template(page.template)
            return template.render(page.content, title=page.title, figures_link=figures_link)
        except TemplateError as error:
            where = getattr(error, "filename", None) or page.template
            line = f", line {error.lineno}" if hasattr(error, "lineno") else ""
            raise InputError(f"the template {where}{line}: {error.message}") from None


def _figures_in(value: Any, section: str) -> Iterator[tuple[str, Figure]]:
    """Yield every figure in these nested mappings and lists, with the name of the section that it is in.

    That name is the `section` entry of the nearest mapping around the figure that has one, or else the one given.
    """
    if isinstance(value, Figure):
        yield section, value
    elif isinstance(value, Mapping):
        for item in value.values():
            yield from _figures_in(item, value.get("section", section))
    elif isinstance(value, list):
        for item in value:
            yield from _figures_in(item, section)


def _logo_as_data_url(path: Path) -> str:
    """Read a PNG, JPEG or SVG logo, and return it as a `data:` address that a page can embed."""
    try:
        image = path.read_bytes()
    except OSError as error:
        raise InputError(f"reports.logo: {path}: {error.strerror}") from None
    kind = next((kind for signature, kind in _IMAGE_TYPES.items() if image.startswith(signature)), None)
    if kind is None and b"<svg" in image:
        kind = "image/svg+xml"
    if not kind or len(image) > _MOST_LOGO_BYTES:
        raise InputError(f"reports.logo: {path} must be a PNG, JPEG or SVG file of at most 1 MB")
    return f"data:{kind};base64,{base64.b64encode(image).decode()}"
