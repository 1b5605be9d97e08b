"""The templates, and an authority's own in their place."""

from functools import cache

from jinja2 import BaseLoader, ChoiceLoader, Environment, FileSystemLoader, PackageLoader, PrefixLoader, StrictUndefined

from seqmon.report.formats import FILTERS


def environment(own_folder: str | None = None) -> Environment:
    """A template in `own_folder` replaces the one of its name, which it can extend as `seqmon/NAME`."""
    ours = PackageLoader("seqmon.report")
    loaders: list[BaseLoader] = [FileSystemLoader(own_folder)] if own_folder else []
    templates = Environment(
        loader=ChoiceLoader([*loaders, ours, PrefixLoader({"seqmon": ours})]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    templates.filters.update(FILTERS)
    return templates


built_in = cache(environment)
