"""The auxiliary function in a room, where each codeword's frames have an environment of their own."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from recog.compensation.environment import Environment
from recog.compensation.estimation.objective import Objective, ParameterLayout, Point, by_stream, grown
from recog.compensation.mismatch import Mismatch
from recog.compensation.vts import Expansion, Vts
from recog.frontend.mfcc import dct_matrix
from recog.support.arrays import Floats


def codeword_environments(environment: Environment) -> Sequence[Environment]:
    """Return an environment for each codeword: the steady noise with that reverberation added to it.

    A dry environment is its own only one.
    """
    if environment.reverberation is None:
        return [environment]
    total = _added(environment)
    return [
        Environment(means[0], variances, environment.channel, noise_dynamics=means[1:])
        for means, variances in zip(total.means, total.variances, strict=True)
    ]


def _added(environment: Environment) -> Expansion:
    """Add each codeword of the reverberation to the steady noise.

    Two Gaussian noises add in power just as speech and noise do, with the room's level for a channel.
    """
    room = environment.reverberation
    assert room is not None
    vts = Vts(Mismatch(gamma=1.0), dct_matrix(len(room.level), len(room.steady)))
    variances = room.spreads + room.variance.ravel()
    return vts.expand(room.codebook, variances, replace(environment, channel=room.level))


@dataclass(frozen=True, eq=False)
class RoomPoint:
    """The fit in one reverberant environment, with a `Point` for each codeword."""

    environment: Environment
    points: Mapping[int, Point]

    @property
    def value(self) -> float:
        """The auxiliary function Q, summed over the codewords."""
        return sum(point.value for point in self.points.values())


class RoomObjective:
    """The sum of the codewords' auxiliary functions.

    Its parameters are those of `Objective`, then the reverberation's level and its log variances.
    """

    def __init__(self, parts: Mapping[int, Objective]) -> None:
        self._parts = parts
        self.frames = sum(part.frames for part in parts.values())

    def at(self, environment: Environment) -> RoomPoint:
        """Return the fit in an environment that has a room."""
        environments = codeword_environments(environment)
        return RoomPoint(
            environment, {codeword: part.at(environments[codeword]) for codeword, part in self._parts.items()}
        )

    def gradient(self, point: RoomPoint) -> Floats:
        """Return the (parameters,) gradient, by the chain rule from each codeword's."""
        slopes = _slopes(point.environment)
        return np.sum([part.gradient(point.points[k]) @ slopes[k] for k, part in self._parts.items()], axis=0)

    def curvature(self, point: RoomPoint) -> Floats:
        """Return the (parameters, parameters) Fisher information, by the chain rule from each codeword's."""
        slopes = _slopes(point.environment)
        return np.sum(
            [slopes[k].T @ part.curvature(point.points[k]) @ slopes[k] for k, part in self._parts.items()], axis=0
        )

    @staticmethod
    def moved(environment: Environment, step: Floats) -> Environment:
        """Return the environment after a (parameters,) step in its noise, its channel and its room."""
        room = environment.reverberation
        assert room is not None
        layout = ParameterLayout(len(environment.channel))
        level = room.level + step[layout.room_level]
        variance = grown(room.variance, step[layout.room_variances])
        room = replace(room, level=level, variance=variance)
        return replace(Objective.moved(environment, step), reverberation=room)


def _slopes(environment: Environment) -> Floats:
    """Return how each codeword's parameters follow ours, to first order: (codewords, dry size, size in room)."""
    room = environment.reverberation
    assert room is not None
    total = _added(environment)
    cepstra = len(environment.channel)
    layout = ParameterLayout(cepstra)
    slopes = np.zeros((len(total.means), layout.dry_size, layout.size_in_room))
    slopes[:, layout.noise_mean, layout.noise_mean] = total.noise_jacobian
    slopes[:, layout.noise_mean, layout.room_level] = total.jacobian
    slopes[:, layout.channel, layout.channel] = np.eye(cepstra)
    blocks = zip(by_stream(layout.noise_variances), by_stream(layout.room_variances), strict=True)
    for stream, (noise_block, room_block) in enumerate(blocks):
        variances = total.variances[:, stream, :, None]
        slopes[:, noise_block, noise_block] = total.noise_jacobian**2 * environment.noise_variance[stream] / variances
        slopes[:, noise_block, room_block] = total.jacobian**2 * room.variance[stream] / variances
    return slopes
