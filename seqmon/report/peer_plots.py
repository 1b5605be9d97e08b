"""Draws the figures that compare units. They show no unit's name unless names are passed in."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from seqmon._arrays import Floats
from seqmon.report import formats
from seqmon.report.axes import Axis
from seqmon.report.outcome_scale import PROPORTION, OutcomeScale
from seqmon.report.plots import line
from seqmon.report.svg import Figure, Layer, floats

# More names than these would overprint each other.
_MOST_OUTLIERS_NAMED = 6
_MOST_RANKED_NAMED = 8
# With more other units than these, a unit's own funnel plot has one for each cell of a grid with so many to a side.
_MOST_OTHERS = 1000
_CELLS = 80
# On a funnel plot of ratios, limits are drawn up to this ratio, or this multiple of the highest unit's if that is more.
_LEAST_CEILING = 2.5
_HEADROOM = 1.15
_BANDS_IN_WORDS = {
    "within": "within the 95% limits",
    "high alert": "above the upper 95% limit",
    "high alarm": "above the upper 99.8% limit",
    "low alert": "below the lower 95% limit",
    "low alarm": "below the lower 99.8% limit",
}


def funnel(
    units: pl.DataFrame,
    limits: pl.DataFrame,
    *,
    kind: str,
    events: str,
    ratio: bool,
    note: str,
    own: str | None = None,
    names: Mapping[str, str] | None = None,
    scale: OutcomeScale = PROPORTION,
) -> Figure:
    """Draw a funnel plot of the last 12 months for the units of one kind, with 95% and 99.8% limits.

    `units` has `unit`, `funnel_size`, `funnel_value` and `funnel_band`. `limits` has `size`, `centre`, `of_absence`
    (whether it is cases without the outcome that are plotted), and `lower_` and `upper_` columns for `alert` and
    `alarm`. With `ratio` it plots observed over expected events against those expected, and otherwise the share of
    cases against their number. `events` is the noun for the events. For a rate, the sizes are in units of the `scale`.

    `own` is the code of a unit to highlight. With `names`, by code, the units outside the 99.8% limits are marked, and
    named if they are few.
    """
    # Ordering by position keeps the units' own order, and so their identities, out of the figure's data.
    units = units.drop_nulls("funnel_value").sort("funnel_size", "funnel_value")
    units = units.with_columns(pl.col("funnel_size") * (scale.per or 1))
    limits = limits.with_columns(pl.col("size") * (scale.per or 1))
    others = units.filter(pl.col("unit").ne_missing(own))
    highlighted = units.filter(pl.col("unit").eq_missing(own))
    outliers = units.filter(pl.col("funnel_band").str.ends_with("alarm"))

    # Near 0 the upper limits rise without bound, and would flatten everything else.
    least_ceiling = _LEAST_CEILING * limits["centre"][0]
    if scale.per:
        least_ceiling = max(least_ceiling, _HEADROOM * limits["upper_alarm"][-1])
    ceiling = max(least_ceiling, _HEADROOM * float(floats(units["funnel_value"]).max())) if ratio or scale.per else 1.0
    sizes_label = formats.sentence_case(scale.cases) if scale.per else "Cases"
    layers = [line("As expected" if ratio else "All together", "centre", limits, "centre", "size")]
    for level, label in (("alert", "95%"), ("alarm", "99.8%")):
        for side in (pl.col(f"lower_{level}"), pl.col(f"upper_{level}")):
            layers.append(line(f"{label} limits", level, limits, pl.when(side <= ceiling).then(side), "size"))
    others_label = f"Other {kind}s" if own else f"{kind.title()}s"
    thinned = ""
    if own and len(others) > _MOST_OTHERS:
        # Each unit's page would otherwise grow with the number of units, and all the pages with its square.
        cell = [(pl.col(name) / pl.col(name).abs().max() * _CELLS).round() for name in ("funnel_size", "funnel_value")]
        others = others.filter(pl.struct(cell).is_first_distinct())
        thinned = "Of other units whose markers would almost coincide, only one"
    layers.append(line(others_label, "peer", others, "funnel_value", "funnel_size"))
    if names is not None and len(outliers):
        labels = [names[code] for code in outliers["unit"]] if len(outliers) <= _MOST_OUTLIERS_NAMED else []
        layers.append(line("Outside 99.8%", "dot", outliers, "funnel_value", "funnel_size", names=labels))
    description = f"Funnel plot of {formats.counted(len(units), kind)}, {len(outliers)} outside the 99.8% limits."
    if len(highlighted):
        layers.append(line(f"This {kind}", "own", highlighted, "funnel_value", "funnel_size"))
        description += f" This {kind} is {_BANDS_IN_WORDS[highlighted['funnel_band'][0]]}."
    if limits["of_absence"][0]:
        events = "cases without the outcome"
    return Figure(
        f"{kind.title()}s compared, last 12 months",
        description,
        Axis(f"Expected {events}" if ratio else sizes_label, include=(0,)),
        Axis("Observed ÷ expected", include=(0,)) if ratio else scale.axis(),
        layers,
        size="half",
        note=note,
        thinned=thinned,
    )


def case_mix(own: Floats, everyone: Floats, kind: str) -> Figure:
    """Draw the quantiles of one unit's predicted risks beside those of the whole authority.

    `own` has the risks of the unit's cases, and `everyone` those of all cases, which must be in rising order. `kind` is
    the word for the unit, such as `surgeon`.
    """
    shares = np.linspace(0.01, 0.99, 50)
    indices = np.minimum((shares * len(everyone)).astype(int), len(everyone) - 1)
    layers = [
        Layer("All cases in the authority", "target", shares, everyone[indices]),
        Layer(f"This {kind}", "data", shares, np.quantile(own, shares, method="inverted_cdf")),
    ]
    here, overall = (formats.percent(float(risks.mean())) for risks in (own, everyone))
    means = f"The mean risk here is {here}, against {overall} overall."
    return Figure(
        "Case mix: patients' risk before surgery",
        f"Each patient's risk, from the lowest to the highest. {means}",
        Axis("Patients, from lowest risk to highest", "percent", include=(0, 1)),
        Axis("Predicted risk", "percent", include=(0,)),
        layers,
        size="half",
        note=f"{means} Expected figures allow for this.",
    )


def against_target(
    units: pl.DataFrame, names: Mapping[str, str], higher_is_better: bool, scale: OutcomeScale = PROPORTION
) -> Figure:
    """Draw each unit's recent rate, from best to worst, marked by whether it meets the target.

    `units` has `unit`, `recent_rate`, `target` and `standing` (meeting, unclear or missing). `names` are by code, and
    are shown if the units are few.
    """
    ranked = (
        units.drop_nulls("standing")
        .sort("recent_rate", "unit", descending=[higher_is_better, False])
        .with_row_index("rank", offset=1)
    )
    target = ranked["target"][0]
    layers = [Layer("Target", "target", np.array([0.7, len(ranked) + 0.3]), np.full(2, target))]
    for standing, label, style in (
        ("meeting", "Met", "better mark"),
        ("unclear", "Too close to call", "peer"),
        ("missing", "Not met", "alert mark"),
    ):
        group = ranked.filter(standing=standing)
        labels = [names[code] for code in group["unit"]] if len(ranked) <= _MOST_RANKED_NAMED else []
        layers.append(Layer(label, style, floats(group["rank"]), floats(group["recent_rate"]), names=labels))
    missing = f"{len(ranked.filter(standing='missing'))} of {len(ranked)} miss the target of {scale.target(target)}."
    return Figure(
        "Standing against the target",
        missing,
        Axis("Rank, best first", "count"),
        scale.axis("Recent share of cases"),
        layers,
        size="half",
        note=f"{missing} A unit can be stable and still miss it.",
    )


def calibration(groups: Mapping[str, list[tuple[int, float, float]]]) -> Figure:
    """Draw a risk model's calibration plot: observed against predicted rates, in groups of rising risk.

    `groups` has one or two labelled spans of time. Each lists its groups' cases, observed events and expected events.
    """
    layers = []
    for (label, rows), style in zip(groups.items(), ("peer", "dot"), strict=False):
        cases, observed, expected = np.array(rows).T
        layers.append(Layer(label, style, expected / cases, observed / cases))
    diagonal = np.array([0, max(float(layer.x.max()) for layer in layers)])
    return Figure(
        "How well the risks fit",
        "Observed against predicted rates, in ten groups of rising risk. Points near the diagonal mean a good fit.",
        Axis("Predicted rate", "percent"),
        Axis("Observed rate", "percent"),
        [Layer("Perfect fit", "centre", diagonal, diagonal), *layers],
        size="half",
    )
