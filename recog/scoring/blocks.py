"""The steps that every scoring kernel shares: frames into lanes, and Gaussians into states."""

import math
from typing import Any

import numpy as np

from recog.support.arrays import Floats, Ints
from recog.support.kernels import helper
from recog.support.lanes import (
    LANES,
    LINE,
    broadcast,
    copy_line,
    exp2,
    load,
    log2,
    maximum,
    store,
    zip_high,
    zip_low,
)

# Kernels work in base 2, where exp and log are cheapest.
LOG2_E = 1 / math.log(2)
_LN_2 = math.log(2)


def kernel_inputs(features: Floats, dimension: int, states: Ints | None, state_count: int) -> tuple[Floats, Ints]:
    """Check the features and the states, and return them in the kernels' types. No states means all of them."""
    if features.ndim != 2 or features.shape[1] != dimension:
        raise ValueError(f"features have shape {features.shape}; expected (frames, {dimension})")
    chosen = np.arange(state_count) if states is None else np.ascontiguousarray(states, np.int64)
    if len(chosen) and not 0 <= chosen.min() <= chosen.max() < state_count:
        raise ValueError(f"states must lie in range({state_count})")
    return np.ascontiguousarray(features, np.float32), chosen


@helper
def gather_block(features: Floats, start: int, block: Floats) -> int:
    """Transpose up to `LANES` frames from `start` into `block`, and return how many there were.

    `features` is (frames, dimension), and `block` is scratch space with a row for each dimension.
    """
    count = min(LANES, len(features) - start)
    for lane in range(LANES):
        frame = np.uint64(start + min(lane, count - 1))  # spare lanes must not hold values that are slow to multiply
        for dimension in range(features.shape[1]):
            block[np.uint64(dimension * LANES + lane)] = features[frame, dimension]
    return count


@helper
def log_sum(rows: Floats, first: int, last: int) -> Any:
    """Return ln Σ 2^row in each lane, over rows first to last − 1: a state's score from its Gaussians'."""
    peak = load(rows, first)
    if last - first == 1:
        return peak * _LN_2
    for row in range(first + 1, last):
        peak = maximum(peak, load(rows, row))
    total = broadcast(0.0)
    for row in range(first, last):
        total = total + exp2(load(rows, row) - peak)
    return (peak + log2(total)) * _LN_2


TILE = 2 * LINE
"""The rows of scratch space that `put_state` needs."""


@helper
def put_state(value: Any, tile: Floats, scores: Floats, start: int, count: int, column: int) -> None:
    """Set scores[start : start + count, column] to the lanes of `value`. Columns must come in order.

    They wait in `tile` until there are enough to write a cache line at a time, or until the last column.
    """
    place = column % LINE
    store(tile, place, value)
    if place == LINE - 1:
        # Four perfect shuffles transpose sixteen rows.
        for shuffle in range(4):
            source = shuffle % 2 * LINE
            target = (shuffle + 1) % 2 * LINE
            for row in range(LINE // 2):
                upper = load(tile, source + row)
                lower = load(tile, source + row + LINE // 2)
                store(tile, target + 2 * row, zip_low(upper, lower))
                store(tile, target + 2 * row + 1, zip_high(upper, lower))
        for lane in range(count):
            copy_line(tile, lane * LINE, scores, (start + lane) * scores.shape[1] + column - place)
    elif column == scores.shape[1] - 1:
        for lane in range(count):
            for i in range(place + 1):
                scores[start + lane, column - place + i] = tile[i * LANES + lane]
