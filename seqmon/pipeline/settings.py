"""A workspace's config, checked as far as is possible without reading an extract."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from seqmon.config.base import KeyProblem
from seqmon.config.load import load_config, problem_at
from seqmon.config.model import Config
from seqmon.report.wording import Wording

DEMO_DATA = Path("data/demo")


def checked_config(path: Path, overrides: Mapping[str, Any] | None = None) -> Config:
    config = load_config(path, overrides)
    for name, indicator in config.indicators.items():
        if indicator.primary or indicator.supporting:
            from seqmon.monitoring.choices import choose

            try:
                choose(indicator, config.source_of(name))
            except KeyProblem as problem:
                raise problem_at(path, KeyProblem(f"indicators.{name}.{problem.key}", str(problem))) from None
    try:
        Wording(config.reports.wording)
    except KeyProblem as problem:
        raise problem_at(path, KeyProblem(f"reports.wording.{problem.key}", str(problem))) from None
    return config


def provide_demo_data(config: Config) -> None:
    """The demo's extracts are not kept in git, so they are written when first asked for."""
    patterns = (pattern for source in config.sources.values() if source.simulated for pattern in source.files)
    if any(Path(pattern).is_relative_to(DEMO_DATA) for pattern in patterns) and not DEMO_DATA.exists():
        from seqmon.demo.extracts import write_extracts

        write_extracts(DEMO_DATA)
