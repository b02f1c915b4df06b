"""The auxiliary function in a room, where each codeword's frames have an environment of their own."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from recog.compensation.environment import Environment
from recog.compensation.estimation.objective import Objective, Point, grown
from recog.compensation.mismatch import Mismatch
from recog.compensation.vts import Expansion, Vts
from recog.frontend.mfcc import dct_matrix
from recog.support.arrays import Floats


def codeword_environments(environment: Environment) -> Sequence[Environment]:
    """The steady noise with each codeword of the reverberation added to it. A dry environment is its own only one."""
    if environment.reverberation is None:
        return [environment]
    total = _added(environment)
    return [
        Environment(means[0], variances, environment.channel, None, means[1:])
        for means, variances in zip(total.means, total.variances, strict=True)
    ]


def _added(environment: Environment) -> Expansion:
    """Two Gaussian noises add in power just as speech and noise do, with the room's level for a channel."""
    room = environment.reverberation
    assert room is not None
    vts = Vts(Mismatch(gamma=1.0), dct_matrix(len(room.level), len(room.steady)))
    return vts.expand(room.codebook, room.spreads + room.variance.ravel(), replace(environment, channel=room.level))


@dataclass(frozen=True, eq=False)
class RoomPoint:
    environment: Environment
    points: Mapping[int, Point]

    @property
    def value(self) -> float:
        return sum(point.value for point in self.points.values())


class RoomObjective:
    """Its parameters are those of `Objective`, then the reverberation's level and its log variances."""

    def __init__(self, parts: Mapping[int, Objective]) -> None:
        self._parts, self.frames = parts, sum(part.frames for part in parts.values())

    def at(self, environment: Environment) -> RoomPoint:
        own = codeword_environments(environment)
        return RoomPoint(environment, {codeword: part.at(own[codeword]) for codeword, part in self._parts.items()})

    def gradient(self, point: RoomPoint) -> Floats:
        slopes = _slopes(point.environment)
        return np.sum([part.gradient(point.points[k]) @ slopes[k] for k, part in self._parts.items()], axis=0)

    def curvature(self, point: RoomPoint) -> Floats:
        slopes = _slopes(point.environment)
        return np.sum(
            [slopes[k].T @ part.curvature(point.points[k]) @ slopes[k] for k, part in self._parts.items()], axis=0
        )

    @staticmethod
    def moved(environment: Environment, step: Floats) -> Environment:
        room, size = environment.reverberation, len(environment.channel)
        assert room is not None
        room = replace(
            room, level=room.level + step[5 * size : 6 * size], variance=grown(room.variance, step[6 * size :])
        )
        return replace(Objective.moved(environment, step[: 5 * size]), reverberation=room)


def _slopes(environment: Environment) -> Floats:
    """How each codeword's parameters follow ours, to first order: (codewords, 5 × cepstra, 9 × cepstra)."""
    total, room, size = _added(environment), environment.reverberation, len(environment.channel)
    assert room is not None
    slopes = np.zeros((len(total.means), 9, size, 9, size))
    slopes[:, 0, :, 0], slopes[:, 1, :, 1], slopes[:, 0, :, 5] = total.noise_jacobian, np.eye(size), total.jacobian
    for stream, variances in enumerate(total.variances.swapaxes(0, 1)[..., None]):
        slopes[:, 2 + stream, :, 2 + stream] = total.noise_jacobian**2 * environment.noise_variance[stream] / variances
        slopes[:, 2 + stream, :, 6 + stream] = total.jacobian**2 * room.variance[stream] / variances
    return slopes[:, :5].reshape(len(slopes), 5 * size, 9 * size)
