"""Where a unit stands against its target, which is a separate question from whether it has changed."""

import datetime as dt
import math
from typing import Any

import numpy as np

from seqmon.monitoring.calendar import DAY, Calendar
from seqmon.monitoring.tables import KNOWN_STATES, Columns, in_state

_WEEKS, _MONTHS_OF_CASES = 13, 12
_Z = 1.959963984540054


def standing(periods: Columns, calendar: Calendar, *, by_case: bool) -> dict[str, Any]:
    """The recent rate, and whether its 95% interval meets or misses the target in force.

    Recent is 13 weeks of counts or a year of cases, and never reaches back past a baseline set on a stated date.
    """
    known = in_state(periods["state"], *KNOWN_STATES) & (periods["cases"] > 0)
    if not known.any():
        return {}
    last = periods["date"][known][-1].item()
    since = last - dt.timedelta(days=_MONTHS_OF_CASES * 30.4 - 15 if by_case else _WEEKS * 7) + DAY
    stated = [phase.start for phase in calendar.phases if phase.reason and phase.start <= last]
    recent = known & (periods["date"] >= np.datetime64(max([since, *stated])))
    cases, events = periods["cases"][recent], periods["events"][recent]
    rate, target = float(events.sum() / cases.sum()), calendar.indicator.target_on(calendar.as_of)
    if target is None:
        return {"recent_rate": rate}
    variance = target * (1 - target) / cases.sum()
    if len(cases) > 2 and not by_case:
        # Weeks differ by far more than binomial chance, so their own scatter counts if it is the larger.
        variance = max(
            variance, ((events - rate * cases) ** 2).sum() / cases.sum() ** 2 * len(cases) / (len(cases) - 1)
        )
    margin = (rate - target) * (1 if calendar.indicator.better == "higher" else -1)
    reach = _Z * math.sqrt(variance)
    return {
        "recent_rate": rate,
        "target": target,
        "standing": "meeting" if margin >= reach else "missing" if margin < -reach else "unclear",
    }
