"""The recursion of the rank tests: sequential ranks, their covariance, and each group's running total."""

import math

import numpy as np

from seqmon._arrays import Floats, Integers
from seqmon.procedures.kernel import compiled, inlined

POCOCK, OBF, SIGN = range(3)
LEVEL, STATISTIC, GROUP, COMPLETED, ENDED = range(5)
"""The columns of a trace: the level that is compared with the limit, the signed statistic, the group that it belongs
to, the number of subjects completed so far, and 1 where the row's group is already full.
"""


def order_codes(values: Floats) -> Integers:
    """Replace each series of `values[series, row]` by its dense ranks from 1. Ties share a rank, and a missing value is
    0.
    """
    order = np.argsort(values, axis=1)
    ordered = np.take_along_axis(values, order, 1)
    new = np.ones(values.shape, dtype=np.int64)
    new[:, 1:] = ordered[:, 1:] != ordered[:, :-1]
    codes = np.empty_like(new)
    np.put_along_axis(codes, order, np.cumsum(new, axis=1) * ~np.isnan(ordered), 1)
    return codes


@inlined
def _count_at_most(tree: Integers, code: int) -> int:
    """Count the values in a Fenwick (binary indexed) tree whose code is at most `code`."""
    count = 0
    while code > 0:
        count += tree[code]
        code -= code & -code
    return count


@inlined
def _standard_rank(tree: Integers, code: int, number: float) -> float:
    """Return the standardised mid-rank Z of a visit's `number`-th value among those so far, and add it to `tree`.

    `code` is the value's dense rank, and `tree` is the Fenwick tree that counts the visit's earlier values.
    """
    mid_rank = 1 + (_count_at_most(tree, code - 1) + _count_at_most(tree, code)) / 2
    while code < len(tree):
        tree[code] += 1
        code += code & -code
    return (mid_rank - (number + 1) / 2) / math.sqrt((number * number - 1) / 12) if number > 1 else 0.0


@inlined
def _pooled_variance(pairs: Floats, sums: Floats, products: Floats) -> float:
    """Estimate the variance of a subject's total standardised rank Z, by summing the covariances of all visits p, q.

    Over the subjects who have both visits, `pairs[p, q]` is their number, `sums[p, q]` is the sum of Zₚ, and
    `products[p, q]` is the sum of Zₚ·Z_q.
    """
    total = 0.0
    for p in range(len(pairs)):
        for q in range(len(pairs)):
            mean_p = sums[p, p] / pairs[p, p]
            mean_q = sums[q, q] / pairs[q, q]
            total += (products[p, q] - mean_q * sums[p, q] - mean_p * sums[q, p]) / pairs[p, q] + mean_p * mean_q
    return total


@compiled
def advance(
    constants: Integers, watched: Integers, planned_sizes: Integers, subject: Integers, visit: Integers,
    group: Integers, codes: Integers, centred_steps: Floats, trace: Floats,
) -> None:  # fmt: skip
    """Run a sequential rank test on each series, and fill `trace[series, row]` at each row that completes a subject.

    A subject is complete once all their visits are measured. `trace` has the columns `LEVEL` to `ENDED`.

    `codes[series, row]` are the values' dense ranks, or 0 if missing. `subject[row]`, `visit[row]` and `group[series,
    row]` label them, and `watched[group]` is 1 for a group that is tested. A group is full at `planned_sizes[group]`.

    A subject adds to their own group's total. If the test is a `contrast`, they add to every group's, with the weight
    1 − π in their own and −π in any other, where π is that group's share of the planned subjects.

    `centred_steps` is empty, or has the sign test's step for each completed subject of one series with ties. Their
    totals are the statistics from the subject numbered `tied_from` on.
    """
    form = constants[0]
    visits = constants[1]
    contrast = constants[2]
    start = constants[3]
    up = constants[4]
    down = constants[5]
    subjects = constants[6]
    tied_from = constants[7]
    all_planned = planned_sizes.sum()
    for series in range(codes.shape[0]):
        trees = np.zeros((visits, codes.shape[1] + 1), dtype=np.int64)
        ranks = np.zeros((subjects, visits))
        seen = np.zeros((subjects, visits))
        pairs = np.zeros((visits, visits))
        sums = np.zeros((visits, visits))
        products = np.zeros((visits, visits))
        totals = np.zeros(len(watched))
        sizes = np.zeros(len(watched), dtype=np.int64)
        squared_weights = np.zeros(len(watched))
        statistics = np.zeros(len(watched))
        last_tested_at = np.zeros(len(watched))
        centred_totals = np.zeros(len(watched))
        completed = 0
        for row in range(codes.shape[1]):
            person = subject[row]
            p = visit[row]
            own_group = group[series, row]
            if sizes[own_group] == planned_sizes[own_group]:
                trace[series, row, ENDED] = 1.0
                continue
            if codes[series, row] == 0:
                continue
            z = ranks[person, p] = _standard_rank(trees[p], codes[series, row], pairs[p, p] + 1)
            seen[person, p] = 1.0
            # Add this rank to the covariance sums, with each visit that the subject already has.
            visits_seen = 0
            total = 0.0
            for q in range(visits):
                if seen[person, q]:
                    visits_seen += 1
                    total += ranks[person, q]
                    pairs[p, q] = pairs[q, p] = pairs[p, q] + 1
                    products[p, q] = products[q, p] = products[p, q] + z * ranks[person, q]
                    sums[p, q] += z
                    if q != p:
                        sums[q, p] += ranks[person, q]
            if visits_seen < visits:
                continue
            completed += 1
            sizes[own_group] += 1
            step = int(total > 1e-9) - int(total < -1e-9) if form == SIGN else total
            first_moved = 0 if contrast else own_group
            last_moved = len(watched) - 1 if contrast else own_group
            for moved in range(first_moved, last_moved + 1):
                weight = int(moved == own_group) - contrast * planned_sizes[moved] / all_planned
                totals[moved] += weight * step
                squared_weights[moved] += weight * weight
                if tied_from:
                    centred_totals[moved] += weight * centred_steps[completed - 1]
            if completed == tied_from:
                # Assigning the whole array would take two seconds longer to compile.
                for moved in range(len(watched)):
                    statistics[moved] = centred_totals[moved]
            trace[series, row, COMPLETED] = completed
            variance = 1.0 if form == SIGN else _pooled_variance(pairs, sums, products)
            for moved in range(first_moved, last_moved + 1):
                if not (watched[moved] and variance > 1e-12):
                    continue
                if form == POCOCK:
                    information = squared_weights[moved]
                elif form == SIGN and not contrast:
                    information = 1.0
                else:
                    # This is what the squared weights add up to once every group is full.
                    information = planned_sizes[moved] * (1 - contrast * planned_sizes[moved] / all_planned)
                tested = centred_totals if 0 < tied_from <= completed else totals
                statistics[moved] = tested[moved] / math.sqrt(variance * information)
                last_tested_at[moved] = completed
            # Show the most extreme of the groups' latest statistics.
            highest = highest_tested = -math.inf
            for candidate in range(len(watched)):
                if up and down:
                    level = abs(statistics[candidate])
                elif up:
                    level = statistics[candidate]
                else:
                    level = -statistics[candidate]
                # A statistic from before the start cannot signal, so it is shown only if no group's can.
                if last_tested_at[candidate] >= start and level > highest_tested:
                    highest_tested = trace[series, row, LEVEL] = level
                elif not (last_tested_at[candidate] and level > highest and highest_tested == -math.inf):
                    continue
                highest = level
                trace[series, row, STATISTIC] = statistics[candidate]
                trace[series, row, GROUP] = candidate
