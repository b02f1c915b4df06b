"""Diagonal VTS with a Gaussian in each lane. It never stores a Jacobian, which is what makes it quick.

The rows of C are cosines, so Jn = C diag(f) Cᵀ has the entries nᵢ nⱼ (c[|i − j|] + c[i + j]) / 2,
where c[k] = Σ f cos(k θ) over the filters, and nᵢ is the scale of row i.
"""

import math

import numpy as np

from recog.frontend.dynamics import STREAMS
from recog.scoring.blocks import LOG2_E, gather_block
from recog.support.arrays import Floats
from recog.support.kernels import kernel
from recog.support.lanes import LANES, broadcast, exp2, load, log2, maximum, multiply_add, store

_LN_2 = math.log(2)
_WIDEST_GAP = 40.0  # in γ u; beyond it the speech is lost in rounding, and the powers could overflow


@kernel
def through_jacobians(
    inputs: Floats,
    noise: Floats,
    noise_levels: Floats,
    dct: Floats,
    cosines: Floats,
    scales: Floats,
    gamma: float,
    alpha: float,
    block: Floats,
    work: Floats,
    outputs: Floats,
) -> None:
    """For each Gaussian, expand about its static mean x, and pass a vector and a diagonal through the Jacobians.

    inputs: (Gaussians, 7 × cepstra): x, then the three streams of a vector v, then those of a diagonal w.
    noise: (6 × cepstra,): the noise's own v and w.
    noise_levels: (filters,) the noise's log powers, less the channel's.
    dct: C, (cepstra, filters).
    cosines: (2 × cepstra − 1, filters), cos(k θ).
    scales: (cepstra, cepstra), nᵢ nⱼ / 2.
    gamma, alpha: the parameters of the mismatch function g.
    block: scratch space for 7 × cepstra rows.
    work: scratch space for 2 × filters + 11 × cepstra rows.
    outputs: like `inputs`, filled with x + C g(u), then J v + Jn v(noise), then J² w + Jn² w(noise).
    """
    cepstra, filters = dct.shape
    # The first row of each part of `work`.
    lifts = 0  # g(u), in each filter
    shares = filters  # f = g′(u), in each filter
    sums = 2 * filters  # c[k]
    slopes = sums + 2 * cepstra  # one row of Jn
    results = sums + 4 * cepstra  # the outputs
    for start in range(0, len(inputs), LANES):
        count = gather_block(inputs, start, block)
        # The mismatch function and its slope, in each filter.
        for f in range(filters):
            gap = broadcast(noise_levels[f])
            for k in range(cepstra):
                gap = multiply_add(load(block, k), -dct[k, f], gap)
            excess = maximum(gap - _WIDEST_GAP / gamma, 0.0)
            ratio = exp2(maximum((gap - excess) * (0.5 * gamma * LOG2_E), -20.0))
            total = multiply_add(ratio, ratio + 2 * alpha, 1.0)
            store(work, lifts + f, multiply_add(log2(total), _LN_2 / gamma, excess))
            store(work, shares + f, ratio * (ratio + alpha) / total)
        # The sums c[k], of which Jn is made.
        for k in range(len(cosines)):
            total = broadcast(0.0)
            for f in range(filters):
                total = multiply_add(load(work, shares + f), cosines[k, f], total)
            store(work, sums + k, total)
        # Row i of Jn, and with it cepstrum i of each output.
        for i in range(cepstra):
            total = load(block, i)
            for f in range(filters):
                total = multiply_add(load(work, lifts + f), dct[i, f], total)
            store(work, results + i, total)
            for j in range(cepstra):
                cosine_sums = load(work, sums + abs(i - j)) + load(work, sums + i + j)
                store(work, slopes + j, cosine_sums * scales[i, j])
            for first in range(0, STREAMS * cepstra, cepstra):
                # The first rows of this stream's v and w.
                v = cepstra + first
                w = (1 + STREAMS) * cepstra + first
                # With J = I − Jn, only the diagonal term differs between J² and Jn².
                vector = load(block, v + i)
                diagonal = load(block, w + i) * (1.0 - load(work, slopes + i) * 2.0)
                for j in range(cepstra):
                    slope = load(work, slopes + j)
                    vector = multiply_add(slope, noise[v - cepstra + j] - load(block, v + j), vector)
                    diagonal = multiply_add(slope * slope, load(block, w + j) + noise[w - cepstra + j], diagonal)
                store(work, results + v + i, vector)
                store(work, results + w + i, diagonal)
        # From lanes back to a row for each Gaussian.
        for lane in range(count):
            for column in range(outputs.shape[1]):
                outputs[np.uint64(start + lane), column] = work[np.uint64((results + column) * LANES + lane)]
