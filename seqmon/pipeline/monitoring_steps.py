"""The `score`, `design`, `compare` and `monitor` steps. Each runs a stage on the results of earlier steps."""

from collections.abc import Iterator

import polars as pl

from seqmon._files import CACHE, RESULTS, new_folder, replacing, write_json
from seqmon.config.model import Config
from seqmon.config.split_names import safe_name
from seqmon.monitoring import stages
from seqmon.monitoring.core.cache import SolutionCache
from seqmon.monitoring.core.shards import Shard
from seqmon.monitoring.core.unit import Unit
from seqmon.monitoring.parts import IndicatorModel
from seqmon.pipeline import problems
from seqmon.pipeline.results import Results
from seqmon.pipeline.settings import checked_as_of
from seqmon.report.wording import Wording


def score(config: Config) -> None:
    """Fit each indicator's model of expected results, write that and the scored rows, and pass on its warnings."""
    results = Results(config)
    as_of = checked_as_of(config, results.accounts.values())
    say = Wording(config.reports.wording)
    with new_folder(RESULTS / "score") as folder:
        for name, indicator in results.config.indicators.items():
            account = results.accounts[indicator.source]
            scored, scoring = stages.score(results.config, name, results.ingested(name), account, as_of)
            scored.write_parquet(folder / f"{safe_name(name)}.parquet")
            (folder / f"{safe_name(name)}.json").write_text(scoring.model_dump_json(indent=2), encoding="utf-8")
            for warning in say.notices(scoring, "warning"):
                problems.record("note", f"{name}: {warning}")


def design(config: Config, part: str) -> None:
    """Write the chart limits of one shard (a group of units), for all indicators. `part` is like `1-of-2`."""
    shard = Shard.named(part)
    limits = pl.concat(stages.design(model, units) for model, units in _models_and_units(Results(config), shard))
    with replacing(RESULTS / "design" / f"{shard}.parquet") as file:
        limits.write_parquet(file)


def compare(config: Config) -> None:
    """Write the design report's comparisons of each indicator's procedures."""
    from seqmon.monitoring.comparison import unit_sizes

    results = Results(config)
    found = {}
    for name, scoring in results.scorings.items():
        model = stages.model_of(results.config, name, scoring, SolutionCache(CACHE))
        comparisons = unit_sizes.compare(model, results.scored(name), config.shards)
        found[name] = [comparison.model_dump() for comparison in comparisons]
    write_json(RESULTS / "comparisons.json", found)


def monitor(config: Config, part: str) -> None:
    """Run the charts of one shard (a group of units), and write their tables. `part` is like `1-of-2`."""
    results = Results(config)
    shard = Shard.named(part)
    limits = results.limits(shard)
    by_indicator = [stages.monitor(model, units, limits) for model, units in _models_and_units(results, shard)]
    with new_folder(RESULTS / "monitor" / str(shard)) as folder:
        for name in stages.Monitored._fields:
            pl.concat(getattr(tables, name) for tables in by_indicator).write_parquet(folder / f"{name}.parquet")


def _models_and_units(results: Results, shard: Shard) -> Iterator[tuple[IndicatorModel, Iterator[Unit]]]:
    """Yield each indicator's model with its units in this shard. An indicator's rows are read only in its turn."""
    cache = SolutionCache(CACHE)
    for name, scoring in results.scorings.items():
        model = stages.model_of(results.config, name, scoring, cache)
        yield model, model.units(results.scored(name), shard)
