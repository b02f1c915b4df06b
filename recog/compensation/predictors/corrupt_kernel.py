"""The mismatch function on windows of samples, with one sample in each vector lane."""

import math

import numpy as np

from recog.frontend.dynamics import DELTA_MATRIX, STREAMS, WINDOW
from recog.scoring.lanes import broadcast, exp2, load, log2, maximum, multiply_add, store
from recog.support.arrays import Floats, Ints
from recog.support.kernels import kernel

_DELTAS = DELTA_MATRIX.astype(np.float32)
_LOG2_E = 1 / math.log(2)
_DEEPEST_CANCELLATION = 1e-4  # speech and noise of equal power in anti-phase


@kernel
def corrupt(
    means: Floats,
    factors: Floats,
    owners: Ints,
    draws: Ints,
    speech: Floats,
    noise: Floats,
    phase: Floats,
    dct: Floats,
    gamma: float,
    windows: Floats,
    gaps: Floats,
    lifts: Floats,
    out: Floats,
) -> None:
    """Fill `out`, (dimension, blocks of samples), with D (x + C g(Cᵀ(n − x), α)).

    Block b takes x = μ + L z from the striped Gaussian owners[b], and its z, n and α from block
    draws[b] of `speech`, `noise` and `phase`. The other arrays are scratch space.
    """
    cepstra, filters = dct.shape
    for block in range(len(owners)):
        mean, factor = means[owners[block]], factors[owners[block]]
        z, n, alpha = speech[draws[block]], noise[draws[block]], phase[draws[block]]
        for k in range(cepstra):
            for time in range(WINDOW):
                x = broadcast(mean[k, time])
                for earlier in range(time + 1):
                    x = multiply_add(load(z, k * WINDOW + earlier), factor[k, time, earlier], x)
                store(windows, k * WINDOW + time, x)
                store(gaps, time * cepstra + k, load(n, k * WINDOW + time) - x)
        for f in range(filters):
            static, delta, delta_delta = broadcast(0.0), broadcast(0.0), broadcast(0.0)
            for time in range(WINDOW):
                gap = broadcast(0.0)
                for k in range(cepstra):
                    gap = multiply_add(load(gaps, time * cepstra + k), dct[k, f], gap)
                ratio = exp2(maximum(gap, 0.0 - gap) * (-0.5 * gamma * _LOG2_E))
                total = multiply_add(ratio, multiply_add(load(alpha, f * WINDOW + time), 2.0, ratio), 1.0)
                lift = multiply_add(
                    log2(maximum(total, _DEEPEST_CANCELLATION)), 1 / (gamma * _LOG2_E), maximum(gap, 0.0)
                )
                static = multiply_add(lift, _DELTAS[0, time], static)
                delta = multiply_add(lift, _DELTAS[1, time], delta)
                delta_delta = multiply_add(lift, _DELTAS[2, time], delta_delta)
            store(lifts, f, static)
            store(lifts, filters + f, delta)
            store(lifts, 2 * filters + f, delta_delta)
        for stream in range(STREAMS):
            for k in range(cepstra):
                y = broadcast(0.0)
                for time in range(WINDOW):
                    y = multiply_add(load(windows, k * WINDOW + time), _DELTAS[stream, time], y)
                for f in range(filters):
                    y = multiply_add(load(lifts, stream * filters + f), dct[k, f], y)
                store(out, (stream * cepstra + k) * len(owners) + block, y)
