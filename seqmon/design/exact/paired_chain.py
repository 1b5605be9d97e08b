"""The exact, sparse chain of a paired CUSUM with whole weights."""

import math
from itertools import product
from typing import Any

import numpy as np

from seqmon._arrays import Floats, Integers
from seqmon.design.exact.chain import MatrixChain, NoChainError, Step
from seqmon.outcomes import Paired
from seqmon.procedures.kernel import threshold
from seqmon.procedures.paired_cusum import PairedCusum

_MOST_STATES = 150_000
_MOST_MOVES = 8_000_000
# Past this, rounding in the solve is as large as the chance of a signal.
_LONGEST_SOLVABLE = 1e13


class PairedChain(MatrixChain):
    """A state of this chain is a set of values of the sums that does not signal.

    Patients, or batches, are drawn from the law at random.
    """

    method = "exact"

    def __init__(self, chart: PairedCusum, law: Paired, limit: float) -> None:
        """List the states and the distinct moves, and find the state or the reason for a signal that each move leads
        to.

        Raise `NoChainError` if the weights are not whole, or the chain would be too large.
        """
        if chart.weight_units(law) is None:
            raise NoChainError("only weights=whole gives a chain")
        self.reasons = (*law.outcomes, "joint")
        self.observed, self.law = _possible_rows(law)
        self._patients = law.size or 1
        weights, move = np.unique(chart.kernel_inputs(self.observed, self.law), axis=0, return_inverse=True)
        self._move = move.ravel()

        primary, secondary = (np.array(limits) for limits in chart.sum_limits(law))
        shape = np.ceil(primary * threshold(limit)).astype(np.int64)
        cells = math.prod(shape.tolist())
        if cells > _MOST_STATES or cells * len(weights) > _MOST_MOVES:
            raise NoChainError(f"its chain would have {cells:,} states and {len(weights):,} moves from each")

        def reason(sums: Integers) -> Integers:
            """Return why each set of sums `[..., outcome]` signals, as an index into `reasons`, or −1 for no signal."""
            joint = np.sum(sums >= secondary * threshold(limit), axis=-1) >= 2
            alone = np.where(np.any(sums >= shape, axis=-1), np.argmax(sums / primary, axis=-1), -1)
            return np.where(joint, len(shape), alone)

        grid = np.indices(shape.tolist()).reshape(len(shape), -1).T
        open_cells = reason(grid) < 0
        state_of = np.cumsum(open_cells) - 1
        after = np.maximum(grid[open_cells][:, None] + weights.astype(np.int64), 0)
        self._reason = reason(after)
        self._origins, self._moves = np.nonzero(self._reason < 0)
        self._targets = state_of[np.ravel_multi_index(tuple(after[self._origins, self._moves].T), shape.tolist())]
        self.start = np.zeros(len(after))
        self.start[0] = 1.0

    def transitions(self, truth: Paired) -> tuple[Any, Floats]:
        """Return the sparse `moves[from, to]` and the chances of a signal `[from, reason]`, under the law `truth`."""
        from scipy.sparse import csr_array

        chances = np.bincount(self._move, _row_chances(truth, self.observed)) / self._patients
        size = len(self.start)
        moves = csr_array((chances[self._moves], (self._origins, self._targets)), shape=(size, size))
        return moves, np.column_stack([(self._reason == reason) @ chances for reason in range(len(self.reasons))])

    def to_signal(self, mass: Floats, truth: Paired) -> tuple[float, Floats]:
        """Return the expected observations to a signal from the distribution `mass`, and the chance of each reason.

        `truth` is the true law from now on. If no signal can come, the result is infinity and zeros.
        """
        from scipy.sparse import identity
        from scipy.sparse.linalg import splu

        moves, signals = self.transitions(truth)
        never = math.inf, np.zeros(len(self.reasons))
        if not signals.any():
            return never
        # One solve gives the expected visits to each state, and they give both answers.
        # The diagonal dominates, so it needs no pivoting, and a symmetric ordering halves the time.
        matrix = (identity(len(mass), format="csr") - moves).T
        visits = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}).solve(mass)
        return (float(visits.sum()), visits @ signals) if 0 <= visits.sum() < _LONGEST_SOLVABLE else never

    def build_step(self, index: int, effect: Any) -> Step:
        """Return the transitions at the true odds ratio `effect`, which are the same at every `index`.

        `effect` may be a tuple with one ratio an outcome. The chances of a signal for all reasons are added together.
        """
        moves, signals = self.transitions(self.law.changed(effect))
        return Step(moves, signals.sum(axis=1))


def _possible_rows(law: Paired) -> tuple[Floats, Paired]:
    """List every row of outcomes that each of the law's patients or batches can have, and the law of each such row."""
    sizes = np.broadcast_to(law.cases, law.size or 1).astype(np.int64)
    if np.sum((sizes + 1.0) ** len(law.outcomes)) > _MOST_MOVES:
        raise NoChainError("its patients or batches have too many possible outcomes")
    rows = {size: np.array(list(product(range(size + 1), repeat=len(law.outcomes)))) for size in set(sizes.tolist())}
    owners = np.repeat(np.arange(len(sizes)), (sizes + 1) ** len(law.outcomes))
    return np.concatenate([rows[size] for size in sizes.tolist()], dtype=np.float64), law.take(owners)


def _row_chances(law: Paired, observed: Floats) -> Floats:
    """Return the probability of each row of `observed[row, outcome]`, under that row's entry of the paired `law`.

    In a batch, the second outcome's count is the sum of two binomials: among patients without the first, and with it.
    """
    chances = np.ones(len(observed))
    for outcome, events in enumerate(observed.T):
        strata = law.strata(observed, outcome)
        if len(strata) == 1:
            chances *= _binomial(events, *strata[0])
        else:
            splits = range(int(events.max()) + 1)
            chances *= sum(_binomial(part, *strata[0]) * _binomial(events - part, *strata[1]) for part in splits)
    return chances


def _binomial(events: Floats | int, patients: Floats, risk: Floats) -> Floats:
    """Return the binomial probability of `events` among `patients`, or 0 where that count is impossible."""
    from scipy.special import binom

    possible = np.clip(events, 0, patients)
    return (possible == events) * binom(patients, possible) * risk**possible * (1 - risk) ** (patients - possible)
