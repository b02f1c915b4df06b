"""Unsupervised adaptation to the speaker: rounds of estimation within lattices, and a second search."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from recog.acoustic.topology import SILENCE_PHONE
from recog.adaptation.speaker import AlignedSpeech, SpeakerAdapter
from recog.adaptation.transforms import SpeakerTransforms
from recog.compensation.environment import Environment
from recog.compensation.forms.enhancement import EnhancedMixtures
from recog.compensation.sat_vts import SatSpeaker
from recog.recognition.acoustics import Acoustics
from recog.scoring.scorer import Scorer
from recog.scoring.shapes import Gaussians
from recog.search.lattice import Lattice, rescored
from recog.support.arrays import Floats, offsets_of

_ROUNDS = 3  # before the second search, and again after it
_SHARPNESS = 2.5  # of the state posteriors; flatter ones blur the boundaries
_FRAMES_TO_NORMALISE = 600  # of speech; with fewer, the ordinary Gaussians do better
# The two sets of Gaussians make different mistakes, so the last rescoring uses both.
_NORMALISED_WEIGHT, _ORDINARY_WEIGHT = 0.85, 0.25

Lattices = list[Lattice]


@dataclass(frozen=True)
class Adapting:
    """`search` gives the lattices of some pieces under a scorer."""

    acoustics: Acoustics
    methods: Sequence[str]
    search: Callable[[Sequence[Floats], Scorer], Lattices]

    def run(
        self, lattices: Lattices, pieces: Sequence[Floats], base: Scorer, environment: Environment | None
    ) -> Lattices:
        """`lattices` are scored by `base`, the scheme's scorer in that environment."""
        model = self.acoustics.model
        if model.normalised and self.acoustics.can_normalise and {"cmllr", "ncmllr"} & set(self.methods):
            states = np.concatenate([lattice.best_path().states for lattice in lattices])
            if np.count_nonzero(model.hmm.tree.state_phones[states] != SILENCE_PHONE) >= _FRAMES_TO_NORMALISE:
                speaker = SatSpeaker(model.normalised, self.acoustics.vts, environment)
                return self._normalised(lattices, pieces, base, speaker)
        if isinstance(base, EnhancedMixtures):  # a full transform would make the uncertainty full, so it is dropped
            pieces, base = [base.enhancer.enhance(piece)[0] for piece in pieces], base.clean
        _, transforms = self._rounds(lattices, pieces, base, None)
        return self._rounds(self.search(pieces, transforms.scorer(base)), pieces, base, transforms)[0]

    def _normalised(
        self, lattices: Lattices, pieces: Sequence[Floats], ordinary: Scorer, speaker: SatSpeaker
    ) -> Lattices:
        """First the one transform that training took from each speaker, and then the methods on top of it."""
        for number in range(1, _ROUNDS + 1):
            speaker = speaker.adapted(self.acoustics.model.hmm, _occupation(pieces, lattices))
            moved = [speaker.features(piece) for piece in pieces]
            last = number == _ROUNDS
            lattices = self.search(moved, speaker.mixtures) if last else rescored(lattices, moved, speaker.mixtures)
        lattices, _ = self._rounds(lattices, moved, speaker.mixtures, None)
        return [
            replace(own, acoustics=_NORMALISED_WEIGHT * own.acoustics + _ORDINARY_WEIGHT * other.acoustics)
            for own, other in zip(lattices, rescored(lattices, pieces, ordinary), strict=True)
        ]

    def _rounds(
        self, lattices: Lattices, pieces: Sequence[Floats], base: Scorer, transforms: SpeakerTransforms | None
    ) -> tuple[Lattices, SpeakerTransforms]:
        adapter, marginals = SpeakerAdapter(self.acoustics.model.hmm), Gaussians.of(base).marginals()
        for _ in range(_ROUNDS):
            speech = _occupation(pieces, lattices)
            transforms = transforms or adapter.start(speech)
            for method in self.methods:
                transforms = adapter.improve(method, transforms, marginals, speech)
            lattices = rescored(lattices, pieces, transforms.scorer(base))
        assert transforms is not None
        return lattices, transforms


def _occupation(pieces: Sequence[Floats], lattices: Lattices) -> AlignedSpeech:
    """Every hypothesis counts by its probability, so that a doubtful word does not confirm itself."""
    parts = []
    for start, lattice in zip(offsets_of([len(piece) for piece in pieces]), lattices, strict=False):
        frames, states, weights = lattice.sharpened(_SHARPNESS).occupancies()
        parts.append((start + frames, states, weights))
    return AlignedSpeech(np.concatenate(pieces), *map(np.concatenate, zip(*parts, strict=True)))
