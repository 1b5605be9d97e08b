import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from seqmon.monitoring.charts.path import ChartPath

OBSERVATION = st.tuples(st.integers(0, 6), st.sampled_from([np.nan, -np.inf, 0, 1, 2]), st.booleans(), st.booleans())


@given(st.lists(OBSERVATION, max_size=30))
def test_a_thinned_path_keeps_each_week_s_highest_point_its_restarts_and_where_signals_begin(observations):
    steps, levels, signal, fresh = ([own[part] for own in observations] for part in range(4))
    path = ChartPath.blank(np.datetime64("2024-01-01") + np.cumsum(steps, dtype=np.int64))
    path.levels[:], path.signal[:], path.fresh[:] = levels, signal, fresh

    places, weeks = range(len(levels)), path.dates.astype("datetime64[W]").tolist()
    height = [(0, 0) if np.isnan(level) else (1, level) for level in levels]
    highest = {max((place for place in places if weeks[place] == week), key=height.__getitem__) for week in weeks}
    begins = {place for place in places if fresh[place] or (signal[place] and not (place and signal[place - 1]))}
    assert (path.points(path.weekly_places()).index - 1).tolist() == sorted(highest | begins)
