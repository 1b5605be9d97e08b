"""The `score`, `design`, `compare` and `monitor` steps. Each runs a stage on the results of earlier steps."""

from collections.abc import Iterator

import polars as pl

from seqmon._files import CACHE, RESULTS, new_folder, replacing, write_json
from seqmon.config.model import Config
from seqmon.config.split_names import safe_name
from seqmon.monitoring import stages
from seqmon.monitoring.assembly import recipe_for
from seqmon.monitoring.core.cache import SolutionCache
from seqmon.monitoring.core.compact import IDENTIFIERS, read_compactly
from seqmon.monitoring.core.shards import Shard, kinds_in
from seqmon.monitoring.core.unit import Unit
from seqmon.monitoring.parts import IndicatorModel
from seqmon.pipeline import problems
from seqmon.pipeline.progress import Progress
from seqmon.pipeline.results import Results
from seqmon.pipeline.settings import checked_as_of
from seqmon.report.wording import Wording

_ModelAndUnits = tuple[IndicatorModel, Iterator[Unit]]


def score(config: Config) -> None:
    """Fit each indicator's model of expected results, write that and the scored rows, and pass on its warnings."""
    results = Results(config)
    as_of = checked_as_of(config, results.accounts.values())
    say = Wording(config.reports.wording)
    with new_folder(RESULTS / "score") as folder:
        for name, indicator in results.config.indicators.items():
            account = results.accounts[indicator.source]
            has_risks = recipe_for(indicator, config.sources[indicator.source]).traits.risk_adjusted
            ingested = results.ingested(name)
            rows = read_compactly(ingested.drop(IDENTIFIERS)) if has_risks else ingested.collect()
            scored, scoring = stages.score(results.config, name, rows, account, as_of)
            whole = _expanded(scored, ingested) if has_risks else scored.lazy()
            whole.sink_parquet(folder / f"{safe_name(name)}.parquet")
            del rows, scored, whole
            (folder / f"{safe_name(name)}.json").write_text(scoring.model_dump_json(indent=2), encoding="utf-8")
            for warning in say.notices(scoring, "warning"):
                problems.record("note", f"{name}: {warning}")


def _expanded(scored: pl.DataFrame, ingested: pl.LazyFrame) -> pl.LazyFrame:
    """Give compactly read operations their texts and identifiers again.

    Scoring keeps the rows in their order of date, and drops only those after the as-of date.
    """
    identifiers = ingested.select(IDENTIFIERS).head(len(scored))
    rows = scored.lazy().cast({pl.Categorical: pl.String})
    return pl.concat([rows, identifiers], how="horizontal") if identifiers.collect_schema() else rows


def design(config: Config, part: str) -> None:
    """Write the chart limits of one shard (a group of units), for all indicators. `part` is like `1-of-2`."""
    shard = Shard.named(part)
    batches = _in_batches(Results(config), shard, "design")
    limits = pl.concat(stages.design(model, units) for _, batch in batches for model, units in batch)
    with replacing(RESULTS / "design" / f"{shard}.parquet") as file:
        limits.write_parquet(file)


def compare(config: Config) -> None:
    """Write the design report's comparisons of each indicator's procedures."""
    from seqmon.monitoring.comparison import unit_sizes

    results = Results(config)
    progress = Progress("compare", "indicators", len(results.scorings))
    found = {}
    for name, scoring in progress.counting(results.scorings.items()):
        model = stages.model_of(results.config, name, scoring, SolutionCache(CACHE))
        comparisons = unit_sizes.compare(model, results.scored(name), results.batch_count)
        found[name] = [comparison.model_dump() for comparison in comparisons]
    write_json(RESULTS / "comparisons.json", found)


def monitor(config: Config, part: str) -> None:
    """Run the charts of one shard (a group of units), and write their tables. `part` is like `1-of-2`."""
    results = Results(config)
    shard = Shard.named(part)
    limits = results.limits(shard)
    with new_folder(RESULTS / "monitor" / str(shard)) as folder:
        for batch, indicators in _in_batches(results, shard, "monitor"):
            in_batch = [unit for unit in limits.select("kind", "unit").unique().rows() if batch.holds(*unit)]
            own_limits = limits.filter(pl.col("unit").is_in([code for _, code in in_batch]))
            by_indicator = [stages.monitor(model, units, own_limits) for model, units in indicators]
            for name in stages.Monitored._fields:
                table = pl.concat(getattr(tables, name) for tables in by_indicator)
                table.write_parquet(folder / f"{name}-{batch}.parquet")
            del by_indicator


def _in_batches(results: Results, shard: Shard, step: str) -> Iterator[tuple[Shard, Iterator[_ModelAndUnits]]]:
    """Yield each of a shard's batches, with every indicator's model and its units there, and show the step's progress.

    An indicator's rows are read only in its turn.
    """
    cache = SolutionCache(CACHE)
    models = {name: stages.model_of(results.config, name, own, cache) for name, own in results.scorings.items()}
    scored = {name: results.scored(name) for name in models}
    total = sum(len(shard.codes(rows, kind)) for rows in scored.values() for kind in kinds_in(rows))
    progress = Progress(f"{step} {shard}", "units", total)

    def indicators(batch: Shard) -> Iterator[_ModelAndUnits]:
        return ((model, progress.counting(model.units(scored[name], batch))) for name, model in models.items())

    return ((batch, indicators(batch)) for batch in results.batches(shard))
