"""A network's scores for the search: alone, or beside those of the compensated Gaussians."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from recog.frontend.segment import Segment
from recog.network.forward import bottlenecks_of
from recog.network.inputs import RunningEstimates
from recog.network.network import Layer, Network
from recog.scoring.decodable import Decodable, GaussianDecodable, Observations, SummedDecodable
from recog.scoring.scorer import Scorer
from recog.support.arrays import Floats, Ints
from recog.support.errors import RecogError
from recog.support.stopwatch import timed_as


@dataclass(frozen=True)
class NetworkWeights:
    """How much the network and the Gaussians count. The sums suit the same LM weights as the Gaussians alone do."""

    prior_power: float = 0.8  # of the states' priors, by which their posteriors are divided
    alone: float = 1.35
    beside: float = 0.8  # the network's weight where the Gaussians count too
    gaussians: float = 0.6


@dataclass(frozen=True, eq=False)
class NetworkDecodable:
    """The log-likelihoods that some bottlenecks give, but for a constant of each frame, which no search can notice."""

    bottlenecks: Floats
    output: Layer
    weight: float = 1.0
    block_scale = 1

    @property
    def frames_ready(self) -> int:
        """Each bottleneck is a frame."""
        return len(self.bottlenecks)

    @timed_as("scoring")
    def scores(self, start: int, end: int, states: Ints | None = None) -> Floats:
        """Return the float32 (end − start, states) scores of all the tied states, or of these."""
        output = self.output if states is None else self.output[states]
        weight = np.float32(self.weight)
        return Layer(output.weights, weight * output.biases)(weight * self.bottlenecks[start:end])


class NetworkScorer:
    """Scores segments with a network. It holds no speaker's state, so threads may share it."""

    def __init__(self, network: Network, weights: NetworkWeights) -> None:
        self.network = network
        self.weights = weights
        prior_terms = np.float32(weights.prior_power) * network.log_priors
        self._output = Layer(network.output.weights, network.output.biases - prior_terms)

    def prepared(self, segment: Segment) -> Segment:
        """Return the segment with its bottlenecks, so that the network runs only once however often it is scored."""
        if segment.bottlenecks is not None:
            return segment
        # The running estimates start as they would end, so that the first word is heard as well as the last.
        estimates = RunningEstimates.of(segment.log_mel) if len(segment) else None
        return replace(segment, bottlenecks=bottlenecks_of(self.network, segment.log_mel, estimates))

    def alone(self, bottlenecks: Floats | None) -> Decodable:
        """Return the scores for a search with no Gaussians."""
        return self.weighted(bottlenecks, self.weights.alone)

    def weighted(self, bottlenecks: Floats | None, weight: float = 1.0) -> Decodable:
        """Return the scores of a `prepared` segment's bottlenecks, times a weight."""
        assert bottlenecks is not None, "the segment has not been prepared"
        return NetworkDecodable(bottlenecks, self._output, weight)


def decodable_of(
    segment: Segment, observations: Observations, scorers: Sequence[Scorer], network: NetworkScorer | None
) -> Decodable:
    """Return a segment's scores under the Gaussians' scorers, a network, or both, whichever there are."""
    if network is None:
        return GaussianDecodable(observations, scorers)
    if not scorers:
        return network.alone(segment.bottlenecks)
    weights = network.weights
    gaussians = GaussianDecodable(observations, scorers)
    return SummedDecodable(network.weighted(segment.bottlenecks, weights.beside), gaussians, weights.gaussians)


def uses_network(network: Network | None, asked: bool | None, *, compares_schemes: bool) -> bool:
    """Return whether to use a model's network. Unless that is `asked`, it stays out of a comparison of schemes."""
    if asked and network is None:
        raise RecogError("the model has no network; add one with `recog train --network --model`, or omit --network")
    if asked is None:
        return network is not None and not compares_schemes
    return asked
