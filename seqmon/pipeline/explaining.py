"""Runs `seqmon explain`: the cases or periods behind a signal, traced to the rows of the extracts."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path

import polars as pl

from seqmon.config.unit_kinds import AUTHORITY
from seqmon.errors import InputError, suggestion
from seqmon.extracts.own_columns import read_cells
from seqmon.extracts.request import request_for
from seqmon.monitoring import stages
from seqmon.monitoring.core.regions import with_regions
from seqmon.monitoring.core.shards import Shard
from seqmon.monitoring.summary.evidence import Stretch, during_and_before, rows_behind
from seqmon.pipeline.last_run import last_run
from seqmon.pipeline.published import episode_descriptions
from seqmon.report import formats
from seqmon.report.outcome_scale import OutcomeScale
from seqmon.report.unit_names import display_name

COLUMNS = ("case_id", "date", "outcome", "risk", "weight", "statistic", "file", "row")
_HEAVIEST = 2


class Explanation:
    """One signal of the last run, with its unit's rows."""

    def __init__(self, config_path: Path, signal_id: str) -> None:
        """Find the signal with this id, in any letter case. Raise InputError if the last run does not have it."""
        self._results, self._folder = last_run(config_path)
        signals = self._results.signals()
        found = signals.filter(pl.col("id") == signal_id.strip().upper()).to_dicts()
        if not found:
            raise InputError(f"the last run has no signal {signal_id!r}. {suggestion(signal_id, signals['id'])}")
        self._signal = signal = found[0]
        if signal["withdrawn"]:
            raise InputError(f"{signal['id']} was withdrawn, so no case is behind it now. {signal['withdrawn_cause']}")
        name, config = signal["indicator"], self._results.config
        model = stages.model_of(config, name, self._results.scorings[name])
        self._unit = model.unit(self._results.scored(name), signal["kind"], signal["unit"])
        self._setup = model.for_unit(self._unit).setup
        self._data = model.data
        limits = self._results.limits(Shard.of_unit(signal["kind"], signal["unit"], config.shards))
        points = stages.all_points(model, self._unit, limits, "better" if signal["level"] == "better" else "primary")
        self._behind = rows_behind(self._setup, self._unit, signal, points)

    def table(self, columns: Sequence[str] = ()) -> pl.DataFrame:
        """Return a row for each case or period, in `COLUMNS` and then in these columns of the extracts.

        A period that was added up from several rows has their files, rows and cells joined by semicolons.
        """
        own_scale = pl.col("events", "expected").exp() if self._setup.traits.log_scale else pl.col("events", "expected")
        rows = self._behind.with_columns(own_scale).with_row_index("place")
        rows = rows.select(
            "place",
            case_id=pl.col("id") if "id" in rows.columns else pl.lit(None, pl.String),
            date="date",
            outcome="events",
            risk="expected",
            weight="weight",
            statistic="statistic",
        )
        origins = self._origins
        if columns:
            if origins.is_empty():
                raise InputError("--columns: visits are added up as they are read, so no row can be traced.")
            source = self._setup.indicator.source
            request = request_for(self._results.config.as_written, source)
            cells = read_cells(request, self._results.accounts[source], origins, columns)
            origins = origins.join(cells, on=["file", "row"], how="left", maintain_order="left")
        texts = pl.exclude("place").cast(pl.String).fill_null("").str.join("; ")
        rows = rows.join(origins.group_by("place").agg(texts), on="place", how="left", maintain_order="left")
        names = {str(place): f"{name} (extract)" if name in COLUMNS else name for place, name in enumerate(columns)}
        return rows.with_columns(pl.col(pl.Float64).round(9)).select(*COLUMNS, *names).rename(names)

    @cached_property
    def _origins(self) -> pl.DataFrame:
        """The `file` and `row` of each extract's row that counts, with its `place` among those behind the signal."""
        behind = self._behind.with_row_index("place")
        if self._setup.traits.by_case:
            return behind.select("place", pl.col("file").cast(pl.String), "row")
        rows = with_regions(self._results.origins(self._setup.name), self._results.config.units)
        if self._unit.kind != AUTHORITY.name and len(rows):
            rows = rows.filter(pl.col(self._unit.kind) == self._unit.code)
        # A month may be dated by its first day. Every other period is dated by its last.
        end = pl.col("date").dt.month_end() if self._setup.timeframe.period == "month" else pl.col("date")
        periods = self._unit.rows.select("date").join(behind.select("date", "place"), on="date", how="left")
        rows = rows.sort("date").join_asof(periods.with_columns(end).sort("date"), on="date", strategy="forward")
        return rows.drop_nulls("place").sort("place", "file", "row").select("place", "file", "row")

    def summary(self) -> Iterator[str]:
        """Yield lines that say what the signal is, what lies behind it, and what a check of the data asks first."""
        signal, config = self._signal, self._results.config
        yield (
            "Confidential. It may go only where this unit's own report may."
            + " The data is simulated." * config.simulated
        )
        name = display_name(config, signal["kind"], signal["unit"])
        yield f"{signal['id']}: {signal['level']} on {signal['date']}. {name}, {config.title(signal['indicator'])}."
        if description := episode_descriptions(self._folder).get(signal["episode"]):
            yield f"Episode {signal['episode']}: {description}"
        yield f"\n{self._totals()}"
        yield "\nFor the data check, beside the 12 months before:"
        # A unit's own rows have its peers' risks in place of the model's, and those move with the peers.
        rows = self._unit.rows
        if self._setup.traits.by_case:
            rows = self._results.scored(self._setup.name).filter(pl.col(self._unit.kind) == self._unit.code).collect()
        yield from (f"  {line}" for line in self._changes(*during_and_before(self._setup, rows, self._behind)))
        yield from (f"  {line}" for line in self._heaviest())
        yield f"\n`seqmon explain {signal['id']} --csv` lists them, with their files and rows."

    def _totals(self) -> str:
        """Say how many cases or periods are behind the signal, and what was observed and expected in them."""
        setup, rows = self._setup, self._behind
        judged = rows.drop_nulls("events")
        count = formats.counted(len(judged), self._noun)
        extent = f"Behind this signal: {count}, from {rows['date'][0]} to {rows['date'][-1]}."
        observed, expected = judged.select(pl.col("events", "expected").sum()).row(0)
        if setup.traits.has_events:
            events = formats.sentence_case(setup.indicator.events or "events")
            return f"{extent} {events}: {formats.number(observed)}, against {formats.number(expected, 1)} expected."
        means = [self._own_scale(total / len(judged)) for total in (observed, expected)]
        mean = "Geometric mean" if setup.traits.log_scale else "Mean"
        against = f", against {formats.figures(means[1])} expected" if judged["expected"].count() else ""
        return f"{extent} {mean}: {formats.figures(means[0])}{against}."

    def _changes(self, during: Stretch, before: Stretch) -> Iterator[str]:
        """Yield a line each on the volume, the case mix and the missing values."""
        setup = self._setup
        if during.volume is not None:
            scale = OutcomeScale.of(setup.source, self._results.scorings[setup.name])
            each = "month" if setup.traits.by_case else setup.timeframe.period
            now, then = (formats.figures(own.volume) for own in (during, before))
            yield f"Volume: {now} {scale.cases} a {each}, against {then}."
        if during.case_mix is None:
            yield "Case mix: the indicator is not adjusted for it, so a change in it would not show here."
        elif setup.traits.has_events:
            now, then = (formats.percent(own.case_mix) for own in (during, before))
            yield f"Case mix: a mean risk of {now}, against {then}."
        else:
            now, then = (formats.figures(own.case_mix and self._own_scale(own.case_mix)) for own in (during, before))
            yield f"Case mix: an expected value of {now}, against {then}."
        missing = [
            f"{term} is empty for {formats.percent(share)} of cases, "
            f"against {formats.percent(before.missing.get(term))}"
            for term, share in during.missing.items()
            if share or before.missing.get(term)
        ]
        if during.missing:
            yield f"Missing values: {'; '.join(missing) or 'no risk factor is empty'}."
        if not setup.traits.by_case:
            dates = self._behind["date"]
            within = pl.Series(self._data.periods(self._unit).date).is_between(dates[0], dates[-1]).sum()
            gaps = within - self._behind["events"].count()
            yield f"Missing values: {gaps} of these {within} {self._noun}s have no count."

    def _heaviest(self) -> Iterator[str]:
        """Say how much of a CUSUM's evidence came from its two heaviest observations. Other charts have no weights."""
        weights = self._behind["weight"].drop_nulls()
        if weights.is_empty():
            return
        heaviest = weights.filter(weights > 0).top_k(_HEAVIEST)
        share = float(heaviest.sum()) / float(weights.sum())
        verdict = (
            "The signal rests largely on that, so check it first." if share >= 1 / 2 else "The rest is spread wider."
        )
        yield (
            f"Weight: the heaviest {formats.counted(len(heaviest), self._noun)} gave {heaviest.sum():.2f} of the "
            f"chart's {weights.sum():.2f}. {verdict}"
        )

    @property
    def _noun(self) -> str:
        """What one of the rows behind the signal is called, such as `operation` or `week`."""
        return self._setup.source.row_kind.case_name if self._setup.traits.by_case else self._setup.timeframe.period

    def _own_scale(self, mean: float) -> float:
        """Turn a mean of scored values back into the outcome's own units."""
        return math.exp(mean) if self._setup.traits.log_scale else mean
