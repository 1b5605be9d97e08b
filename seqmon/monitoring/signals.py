"""The alarms, alerts and signals of improvement on a unit's charts."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from seqmon.monitoring.calendar import RECENT
from seqmon.monitoring.charts import Path


def signals_on(primary: Path, better: Path | None) -> list[dict[str, Any]]:
    """An alert is listed when it changes a status: not at an alarm, nor within 26 weeks of reaching its limit."""
    alerts = np.flatnonzero(primary.alerts | primary.signal)
    lapsed = np.append(True, np.diff(primary.dates[alerts]) >= np.timedelta64(RECENT))[: len(alerts)]
    found = [
        *_at(primary, np.flatnonzero(primary.signal), "alarm", "limit"),
        *_at(primary, alerts[lapsed & ~primary.signal[alerts]], "alert", "alert_limit"),
        *(_at(better, np.flatnonzero(better.signal), "better", "limit") if better else ()),
    ]
    return sorted(found, key=lambda signal: signal["index"])


def _at(path: Path, places: Any, level: str, limit: str) -> Iterator[dict[str, Any]]:
    # The run behind a signal starts after the chart was last at rest, or restarted.
    at_rest = (path.columns["statistic"] == 0) | (path.levels <= 0) & np.isfinite(path.levels) | path.reached("limit")
    starts = np.flatnonzero(path.fresh | np.append(True, at_rest[:-1]))
    for place in places:
        began = starts[np.searchsorted(starts, place, side="right") - 1]
        yield {
            "level": level,
            "date": path.dates[place].item(),
            "index": int(place) + 1,
            "statistic": float(path.levels[place]) if np.isfinite(path.levels[place]) else None,
            "limit": float(path.columns[limit][place]),
            "began": path.dates[began].item(),
            "began_index": int(began) + 1,
        }
