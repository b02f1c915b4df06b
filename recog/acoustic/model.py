"""A trained model, and the file that holds it."""

from dataclasses import asdict, dataclass
from functools import cached_property

import numpy as np

from recog.acoustic.classes import ClassTree
from recog.acoustic.hmm import Hmm
from recog.frontend.dynamics import STREAMS
from recog.frontend.mfcc import FrontEnd
from recog.language.lexicon import Lexicon, Pronunciation
from recog.scoring.diagonal import DiagonalMixtures
from recog.scoring.statistics import Moments
from recog.support.archive import Format, require
from recog.support.files import PathName

MODEL = Format("model", 1, "restore it from a copy, or train it again")


@dataclass(frozen=True)
class TrainingSummary:
    utterances: int
    speakers: int
    seconds: float
    log_likelihood: float
    """Per frame, in the last pass."""


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """All that decoding needs but a language model. `load`, `save` and `describe` are public; the fields are not."""

    front_end: FrontEnd
    phones: tuple[str, ...]
    hmm: Hmm
    classes: ClassTree
    training: TrainingSummary
    packed_lexicon: bytes = b""
    """Left packed, as a cached graph does not need it."""

    @cached_property
    def lexicon(self) -> Lexicon:
        entries: dict[str, tuple[Pronunciation, ...]] = {}
        for line in self.packed_lexicon.decode().split("\n")[:-1]:
            word, probability, phones = line.split("\t")
            entries[word] = (
                *entries.get(word, ()),
                Pronunciation(tuple(phones.split(" ")), float(probability)),
            )
        return Lexicon(entries)

    def class_mixture(self, classes: int) -> DiagonalMixtures:
        """A single mixture with one Gaussian for each base class, of the same moments."""
        mixtures, assigned = self.hmm.mixtures, self.classes.assign(classes)
        count = int(assigned.max()) + 1
        pooled = Moments.of_gaussians(self.hmm.occupancy, mixtures.means, mixtures.variances).pooled(
            assigned, count
        )
        return DiagonalMixtures(
            np.array([0, count]), pooled.counts / pooled.counts.sum(), pooled.means, pooled.variances
        )

    def describe(self) -> dict[str, int | float | str]:
        """The facts that `recog info` prints."""
        return {
            "format_version": MODEL.version,
            "phones": len(self.phones),
            "states": self.hmm.mixtures.state_count,
            "gaussians": len(self.hmm.mixtures.weights),
            "words": len(self.lexicon.entries),
            "phone_set": " ".join(self.phones),
            **asdict(self.front_end),
            **{f"training_{name}": value for name, value in asdict(self.training).items()},
        }

    def save(self, path: PathName) -> None:
        """Write the model to one file. An existing file stays whole until the new one is."""
        header = {
            "front_end": asdict(self.front_end),
            "phones": self.phones,
            "training": asdict(self.training),
        }
        arrays = {
            **self.hmm.to_arrays(),
            "class_order": self.classes.order,
            "class_cuts": self.classes.cuts,
            "lexicon": np.frombuffer(self.packed_lexicon, np.uint8),
        }
        MODEL.write(path, header, arrays)

    @classmethod
    def load(cls, path: PathName) -> "Model":
        with MODEL.read(path) as (header, arrays):
            front_end, phones = FrontEnd(**header["front_end"]), tuple(header["phones"])
            require(front_end.plausible, "its front end is out of range")
            hmm = Hmm.from_arrays(arrays, len(phones), STREAMS * front_end.cepstra)
            classes = ClassTree(arrays["class_order"], arrays["class_cuts"])
            classes.check(len(hmm.mixtures.weights))
            training = TrainingSummary(**header["training"])
            return cls(front_end, phones, hmm, classes, training, arrays["lexicon"].tobytes())


def pack_lexicon(lexicon: Lexicon) -> bytes:
    return "".join(
        f"{word}\t{probability!r}\t{' '.join(phones)}\n"
        for word, pronunciations in lexicon.entries.items()
        for phones, probability in pronunciations
    ).encode()
