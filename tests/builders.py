"""Random models and other planted inputs."""

from dataclasses import dataclass, replace

import numpy as np

from recog.acoustic.classes import ClassTree
from recog.acoustic.extended import FULL_CLASSES, ExtendedStatistics, WindowGaussians
from recog.acoustic.hmm import Hmm
from recog.acoustic.model import Model, TrainingSummary, pack_lexicon
from recog.acoustic.tying import TyingTree
from recog.compensation.environment import Environment
from recog.compensation.options import SchemeOptions
from recog.compensation.predictors.choice import make_sampler
from recog.frontend.dynamics import DELTA_MATRIX
from recog.frontend.mfcc import FrontEnd
from recog.graphs.graph import NULL, Graph
from recog.language.lexicon.entries import read_lexicon
from recog.scoring.diagonal import DiagonalMixtures
from recog.support.arrays import offsets_of, owners_of

FRONT_END = FrontEnd()
DCT = FRONT_END.dct
C0_PER_DECIBEL = np.sqrt(FRONT_END.filters) * np.log(10) / 10
SPEECH_C0 = 80.0


def random_mixtures(rng, states, dimension, largest=5):
    offsets = offsets_of(rng.integers(1, largest + 1, states))
    weights = rng.uniform(0.1, 1, offsets[-1])
    weights /= np.bincount(owners_of(offsets), weights)[owners_of(offsets)]
    shape = (offsets[-1], dimension)
    return DiagonalMixtures(offsets, weights, rng.normal(size=shape), rng.uniform(0.3, 2, shape))


def speechlike_mixtures(rng, states, largest=4):
    """Cepstra whose spread falls with their index, as in real speech."""
    shape = random_mixtures(rng, states, 39, largest)
    spread = np.outer([1, 0.1, 0.025], 8 / (1 + np.arange(13))).ravel()
    means = shape.means * spread * 1.5
    means[:, 0] += SPEECH_C0
    return DiagonalMixtures(shape.offsets, shape.weights, means, shape.variances * (0.3 * spread) ** 2)


def random_model(seed=0, phones=6, largest=4):
    rng = np.random.default_rng(seed)
    tree = TyingTree.monophones(phones)
    mixtures = speechlike_mixtures(rng, tree.state_count, largest)
    hmm = Hmm(tree, mixtures, rng.uniform(0.4, 0.8, tree.state_count), rng.uniform(50, 500, tree.state_count))
    classes = ClassTree.grow(mixtures.means[:, :13], hmm.occupancy, hmm.silent)
    names = ("SIL", *(f"p{i}" for i in range(1, phones)))
    lexicon = pack_lexicon(read_lexicon({f"w{name}": name for name in names[1:]}))
    return Model(
        FRONT_END,
        names,
        hmm,
        classes,
        planted_windows(hmm, classes),
        TrainingSummary(1, 1, 1.0, -50.0),
        lexicon,
    )


def planted_windows(hmm, classes):
    """Extended statistics that project exactly to the diagonal Gaussians."""
    means, variances = (part.reshape(-1, 3, 13).swapaxes(1, 2) for part in (hmm.mixtures.means, hmm.mixtures.variances))
    inverse = np.linalg.pinv(DELTA_MATRIX)
    inverse[:, 0] = 1
    unseen = np.eye(9) - inverse @ DELTA_MATRIX
    stripes = inverse * variances[:, :, None] @ inverse.T + 0.1 * variances[..., 1:2, None] * unseen @ unseen.T
    full = np.einsum("nkst,kj->nksjt", stripes, np.eye(13)).reshape(-1, 117, 117)
    top = WindowGaussians(means @ inverse.T, full).pooled(hmm.occupancy, classes.assign(FULL_CLASSES))
    return ExtendedStatistics.pack(WindowGaussians(means @ inverse.T, stripes), top)


def random_graph(rng, nodes=25, arcs_each=5):
    labels = np.where(rng.random(nodes) < 0.6, rng.integers(6, size=nodes), rng.integers(-5, 0, nodes))
    labels[[0, -1]] = NULL
    sources, targets = (
        rng.integers(nodes - 1, size=arcs_each * nodes),
        rng.integers(1, nodes, arcs_each * nodes),
    )
    acyclic = (labels[sources] >= 0) | (labels[targets] >= 0) | (sources < targets)
    finals = np.where(np.arange(nodes) == nodes - 1, 0.5, np.inf)
    return Graph.from_arcs(labels, sources[acyclic], targets[acyclic], rng.uniform(-0.5, 3, acyclic.sum()), finals)


def environment_at(snr, channel=0.0, seed=0):
    rng = np.random.default_rng(seed)
    spread = 1 / (1 + np.arange(13))
    mean = 3 * spread * rng.normal(size=13)
    mean[0] = SPEECH_C0 - snr * C0_PER_DECIBEL
    variance = np.outer([1, 0.1, 0.02], spread) * rng.uniform(0.5, 1.5, (3, 13))
    return Environment(mean, variance, channel * spread * rng.normal(size=13))


def sample_frames(rng, mixtures, count):
    """Frames, and the state that emitted each."""
    gaussians = rng.choice(len(mixtures.weights), count, p=mixtures.weights / mixtures.weights.sum())
    frames = rng.normal(mixtures.means[gaussians], np.sqrt(mixtures.variances[gaussians]))
    return frames.astype(np.float32), owners_of(mixtures.offsets)[gaussians]


@dataclass
class PlantedPairs:
    """Stands in for `StereoPairs`, as one batch of frames."""

    model: Model
    clean: np.ndarray
    noisy: np.ndarray
    states: np.ndarray
    pairs: tuple = ()
    span = slice(None)

    @property
    def frames(self):
        return len(self.clean)

    def batches(self):
        return [self]


def planted_pairs(model, environment, each, settings=None):
    """`each` frames from every Gaussian in turn, and the same frames through the mismatch function."""
    sampler = make_sampler(model, replace(settings or SchemeOptions(), seed=5), 8192)
    gaussians = np.arange(len(model.hmm.occupancy))
    quiet = replace(environment_at(250), channel=np.zeros(13))
    clean, noisy = (
        sampler.in_environment(own)(gaussians, np.full(len(gaussians), each)).T.copy() for own in (quiet, environment)
    )
    return PlantedPairs(model, clean, noisy, np.repeat(owners_of(model.hmm.mixtures.offsets), each))
