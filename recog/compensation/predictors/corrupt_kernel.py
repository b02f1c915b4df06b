"""The mismatch function on windows of samples, with one sample in each vector lane."""

import math

import numpy as np

from recog.frontend.dynamics import DELTA_MATRIX, STREAMS, WINDOW
from recog.support.arrays import Floats, Ints
from recog.support.kernels import kernel
from recog.support.lanes import broadcast, exp2, load, log2, maximum, multiply_add, store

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
    """Fill `out` with samples of corrupted speech, D (x + C g(Cᵀ(n − x), α)), in blocks of `LANES` samples.

    means: (Gaussians, cepstra, window) μ, which includes the channel.
    factors: (Gaussians, cepstra, window, window) the striped Cholesky factors L.
    owners: (blocks,) the Gaussian of each block, from which x = μ + L z.
    draws: (blocks,) the row of `speech`, `noise` and `phase` that each block uses.
    speech, noise: blocks of z and of n, each of cepstra × window vectors.
    phase: blocks of α, each of filters × window vectors.
    dct: (cepstra, filters) C.
    gamma: γ, of the mismatch function g.
    windows, gaps, lifts: scratch rows for x, for n − x and for D g; cepstra × window twice, and streams × filters.
    out: (dimension, blocks × LANES).
    """
    cepstra, filters = dct.shape
    for block in range(len(owners)):
        mean = means[owners[block]]
        factor = factors[owners[block]]
        z = speech[draws[block]]
        n = noise[draws[block]]
        alpha = phase[draws[block]]
        # The window of clean speech x, and n − x.
        for k in range(cepstra):
            for time in range(WINDOW):
                x = broadcast(mean[k, time])
                for earlier in range(time + 1):
                    x = multiply_add(load(z, k * WINDOW + earlier), factor[k, time, earlier], x)
                store(windows, k * WINDOW + time, x)
                store(gaps, time * cepstra + k, load(n, k * WINDOW + time) - x)
        # In each filter, the static and the dynamics of g.
        for f in range(filters):
            static = broadcast(0.0)
            delta = broadcast(0.0)
            delta_delta = broadcast(0.0)
            for time in range(WINDOW):
                gap = broadcast(0.0)
                for k in range(cepstra):
                    gap = multiply_add(load(gaps, time * cepstra + k), dct[k, f], gap)
                distance = maximum(gap, 0.0 - gap)
                ratio = exp2(distance * (-0.5 * gamma * _LOG2_E))
                total = multiply_add(ratio, multiply_add(load(alpha, f * WINDOW + time), 2.0, ratio), 1.0)
                log_total = log2(maximum(total, _DEEPEST_CANCELLATION))
                lift = multiply_add(log_total, 1 / (gamma * _LOG2_E), maximum(gap, 0.0))
                static = multiply_add(lift, _DELTAS[0, time], static)
                delta = multiply_add(lift, _DELTAS[1, time], delta)
                delta_delta = multiply_add(lift, _DELTAS[2, time], delta_delta)
            store(lifts, f, static)
            store(lifts, filters + f, delta)
            store(lifts, 2 * filters + f, delta_delta)
        # y = D x + C (D g).
        for stream in range(STREAMS):
            for k in range(cepstra):
                y = broadcast(0.0)
                for time in range(WINDOW):
                    y = multiply_add(load(windows, k * WINDOW + time), _DELTAS[stream, time], y)
                for f in range(filters):
                    y = multiply_add(load(lifts, stream * filters + f), dct[k, f], y)
                store(out, (stream * cepstra + k) * len(owners) + block, y)
