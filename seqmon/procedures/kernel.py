"""The loop in which every compiled recursion runs, whether it monitors one series or simulates many.

A procedure writes `step(constants, memory, inputs) -> level`. It updates its `memory`, which starts as zeros, from one
observation's `inputs`. It returns its *level*: the statistic on the scale of the limit, so that the observation signals
when level ≥ limit. Since the level does not depend on the limit, one simulation gives the run lengths at every limit,
which makes calibration fast.

Numba does not see that a kernel's cache is stale when this file changes: delete `__pycache__` then.
"""

import math
from collections.abc import Callable
from typing import Any, TypeVar

from numba import njit

from seqmon._arrays import Floats

SILENT = -math.inf
"""The level to return for an observation that cannot signal at any limit. It is minus infinity."""

# The leading entries of `parameters`; a procedure's own constants follow.
THRESHOLD, START, SLOTS_TO_RESET, CONSTANTS = range(4)
# The leading entries of a series' `state`; a procedure's own memory follows.
INDEX, FIRST_SIGNAL, PEAK, MEMORY = range(4)

# No kernel is passed to another as a pointer, so the wrapper for that would only add to the time of compiling.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}

_Function = TypeVar("_Function", bound=Callable[..., Any])


def inlined(function: _Function) -> _Function:
    """Compile a function, such as a procedure's `step`, with numba so that it is copied into each compiled caller."""
    return njit(inline="always", error_model="numpy")(function)


def compiled(function: _Function) -> _Function:
    """Compile a function with numba, keep the result on disk, and release the GIL so that threads can run it in
    parallel.
    """
    return njit(cache=True, **_OPTIONS)(function)


def recursion(function: _Function) -> _Function:
    """Compile a procedure's `advance` function, which only calls `drive`, and keep the result on disk.

    The function cannot create an array, because it is compiled without numba's reference counts. On each step's array
    views those can cost five times as much as the step.
    """
    return njit(cache=True, _nrt=False, **_OPTIONS)(function)


def threshold(limit: float) -> float:
    """Return the lowest value of a statistic that signals at this limit.

    It is very slightly below the limit, so that a point exactly on the limit signals however it was rounded.
    """
    return limit - 1e-11 * abs(limit) if math.isfinite(limit) else limit


@inlined
def strictly(level: float) -> float:
    """Lower a level very slightly, for a statistic that must pass its limit to signal, and not merely reach it."""
    return level * (1 - 1e-10 if level > 0 else 1 + 1e-10) - 1e-300


@inlined
def drive(
    step: Callable[[Floats, Floats, Floats], float], parameters: Floats, state: Floats, block: Floats, trace: Floats
) -> None:
    """Run `step` over each series' observations in `block[series, time, input]`, and update `state[series, slot]` in
    place.

    `parameters` holds the threshold, the first index that may signal, the number of memory slots that a signal resets,
    and then the step's constants. `step` returns the level: the statistic that signals on reaching the threshold. A
    series' state holds its index, its first signal or 0, its highest level, and then its memory, which `step` updates.
    A NaN first input is a missing observation, which moves only the index.

    With an empty `trace` a series stops at its first signal. Otherwise it runs on, and `trace[series, time]` receives
    the level and then the leading memory slots, as they stood before any reset.
    """
    # This function is inlined, so `step` is never a run-time argument, which would defeat numba's cache.
    constants = parameters[CONSTANTS:]
    signal_level = parameters[THRESHOLD]
    start = parameters[START]
    slots_to_reset = int(parameters[SLOTS_TO_RESET])
    tracing = trace.size > 0
    for series in range(block.shape[0]):
        index = state[series, INDEX]
        first_signal = state[series, FIRST_SIGNAL]
        peak = state[series, PEAK]
        memory = state[series, MEMORY:]
        for time in range(block.shape[1]):
            if first_signal > 0 and not tracing:
                break
            index += 1
            if math.isnan(block[series, time, 0]):
                continue
            level = step(constants, memory, block[series, time])
            if index < start:
                level = SILENT
            peak = max(peak, level)
            if tracing:
                trace[series, time, 0] = level
                for slot in range(1, trace.shape[2]):
                    trace[series, time, slot] = memory[slot - 1]
            if level >= signal_level:
                if first_signal == 0:
                    first_signal = index
                for slot in range(slots_to_reset):
                    memory[slot] = 0.0
        state[series, INDEX] = index
        state[series, FIRST_SIGNAL] = first_signal
        state[series, PEAK] = peak


def compile_step(step: Callable[[Floats, Floats, Floats], float]) -> Callable[[Floats, Floats, Floats, Floats], None]:
    """Compile a plain function `step(constants, memory, inputs)` into a procedure's `advance`.

    `step` updates `memory` in place from one observation's `inputs`, and returns the level that is compared with the
    limit. It is compiled at first use in each process, which takes a second or two, and it works in a notebook. To
    keep the compiled code on disk, use `inlined` and `recursion` in a module.
    """
    compiled_step = inlined(step)

    @njit(_nrt=False, **_OPTIONS)
    def advance(parameters: Floats, state: Floats, block: Floats, trace: Floats) -> None:
        """Run the step over `block[series, time, input]`, updating `state` and `trace` as `drive` describes."""
        drive(compiled_step, parameters, state, block, trace)

    return advance
