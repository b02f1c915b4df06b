"""A trained model, and the file that holds it."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Literal, get_args

import numpy as np

from recog.acoustic.classes import ClassTree
from recog.acoustic.extended import FULL_CLASSES, ExtendedStatistics, WindowGaussians
from recog.acoustic.hmm import Hmm
from recog.acoustic.sat import SatModel
from recog.acoustic.whole_words import FEWEST_WORD_STATES, MOST_WORD_STATES, word_of
from recog.frontend.dynamics import STREAMS
from recog.frontend.mfcc import FrontEnd
from recog.language.lexicon.alphabet import Alphabet
from recog.language.lexicon.entries import Lexicon, Pronunciation
from recog.language.lexicon.rules import SpellingRules
from recog.network.network import Network
from recog.support.archive import LARGEST, Arrays, Format, bounded, is_text, require, within
from recog.support.arrays import sum_by, totals_by
from recog.support.cache import digest
from recog.support.files import PathName
from recog.support.lazy import cached_property

Spelling = Literal["lexicon", "english", "letters", "espeak"]

# The arrays of a model file, by the kinds of numpy type that they may have.
_KINDS = {
    "i": ("tree_columns", "tree_targets", "offsets", "class_order", "class_cuts"),
    "f": ("weights", "means", "variances", "self_loops"),
    "fi": ("frames",),
    "u": ("lexicon",),
}


def check_header(header: Mapping[str, Any]) -> None:
    """Raise ValueError if the header of a model file holds anything impossible."""
    phones = header["phones"]
    training = header["training"]
    require(
        isinstance(phones, list)
        and all(is_text(phone) and phone.split() == [phone] for phone in phones)
        and 0 < len(phones) == len(set(phones)),
        "its phones are not distinct names",
    )
    require(
        all(is_text(value) if name == "adaptation" else math.isfinite(value) for name, value in training.items()),
        "its training summary is out of range",
    )
    require(header.get("spelling", "lexicon") in get_args(Spelling), "its spelling is unknown")
    require(
        is_text(header.get("language") or "") and all(map(is_text, header.get("alphabet", []))),
        "its language is not text",
    )
    require(header.get("gamma") is None or 0.05 <= header["gamma"] <= 10, "its γ is out of range")
    word_states = header.get("word_states", FEWEST_WORD_STATES)
    require(
        isinstance(word_states, int) and FEWEST_WORD_STATES <= word_states <= MOST_WORD_STATES,
        "its number of states in a word is out of range",
    )


def check_arrays(arrays: Arrays) -> None:
    """Raise ValueError if an array of a model file has the wrong type, shape or range."""
    for kinds, names in _KINDS.items():
        for name in names:
            axes = 2 if name in ("means", "variances") else 1
            require(
                arrays[name].dtype.kind in kinds and arrays[name].ndim == axes,
                f"{name} has the wrong type or shape",
            )
    for name in (*_KINDS["f"], "frames"):
        require(arrays[name].itemsize >= 4, f"{name} has too little precision")
    for name in ("frames", "trajectories", "stripes", "class_factors"):
        require(bounded(arrays[name], LARGEST), f"{name} is out of range")


MODEL = Format("model", 3, "restore it from a copy, or train it again")


@dataclass(frozen=True)
class TrainingSummary:
    """What a model was trained on, and how well it fitted that speech."""

    utterances: int
    speakers: int
    seconds: float
    log_likelihood: float
    """The mean log likelihood of a frame, in the last pass."""
    adaptation: str = "none"


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """All that decoding needs but a language model. `load`, `save` and `describe` are public; the fields are not."""

    front_end: FrontEnd
    phones: tuple[str, ...]
    hmm: Hmm
    classes: ClassTree
    extended: ExtendedStatistics
    training: TrainingSummary
    packed_lexicon: bytes = b""
    """The lexicon, which is left packed because a cached graph does not need it."""
    source: PathName = "the model"
    """The file to name if a part that is unpacked late turns out to be damaged."""
    sat: SatModel | None = None
    spelling: Spelling = "lexicon"
    """Where the pronunciations of other words come from: guesses, the extra `english`, their letters or eSpeak NG."""
    gamma: float | None = None
    """The γ of the mismatch function in adaptive training, which decoding then takes by default."""
    version: int = MODEL.version
    """The format version of the file that the model came from."""
    word_states: int | None = None
    """The number of states in each word, if the model is of whole words. Its phones are then made up."""
    network: Network | None = None
    language: str | None = None
    """The code of the language in which numbers are read. With none they are English, in Latin script."""
    alphabet: Alphabet = field(default_factory=Alphabet)
    rules: SpellingRules | None = None
    """What guesses at new words, if the lexicon is not English."""

    @cached_property
    def phone_labels(self) -> tuple[str, ...]:
        """What users read for each phone. That is its name, or the word that a made-up phone is a part of."""
        return tuple(map(word_of, self.phones)) if self.word_states else self.phones

    @cached_property
    def lexicon(self) -> Lexicon:
        """The model's own pronunciations, which are unpacked on first use."""
        with MODEL.checking(self.source):
            return _unpack_lexicon(self.packed_lexicon, frozenset(self.phones))

    @cached_property
    def windows(self) -> WindowGaussians:
        """Each Gaussian's striped extended statistics, which project to its mean and variances."""
        with MODEL.checking(self.source), np.errstate(divide="raise", invalid="raise", over="raise"):
            return self.extended.unpack().reconciled(self.hmm.mixtures.means, self.hmm.mixtures.variances)

    @property
    def tying_digest(self) -> str:
        """The digest by which a graph names its model. It takes in no Gaussians, so a graph survives adaptation."""
        tree = self.hmm.tree
        arrays = (np.asarray(array, "<i8").tobytes() for array in (tree.columns, tree.members, tree.targets))
        return digest(" ".join(self.phones), *arrays)

    @property
    def gaussians_digest(self) -> str:
        """The digest by which stereo statistics name their model: of the ordinary means and the base classes."""
        means = self.hmm.mixtures.means.astype(np.float32)
        return digest(means.tobytes(), self.classes.order.astype("<i8").tobytes())

    @property
    def relies_on_english(self) -> bool:
        """Whether the extra `english` is its dictionary, and not only a way to guess."""
        return self.spelling == "english" or (self.spelling == "lexicon" and not self.packed_lexicon)

    def class_windows(self, classes: int) -> WindowGaussians:
        """Return the extended statistics of so many base classes: full for the top ones, and striped for more."""
        assigned = self.classes.assign(classes)
        occupancy = self.hmm.occupancy
        if classes > FULL_CLASSES:
            return self.windows.pooled(occupancy, assigned)

        top = self.classes.assign(FULL_CLASSES)
        totals = totals_by(top, occupancy)
        shares = occupancy / totals[top]
        gaussian_means = self.extended.mean_windows(self.hmm.mixtures.means)
        top_means = sum_by(top, shares[:, None, None] * gaussian_means, len(totals))
        factors = self.extended.class_factors.astype(np.float64)
        top_windows = WindowGaussians(top_means, factors @ factors.swapaxes(1, 2))

        _, first_members = np.unique(top, return_index=True)
        return top_windows.pooled(totals, assigned[first_members])

    def describe(self) -> dict[str, int | float | str]:
        """Return the facts that `recog info` prints."""
        units: dict[str, int | str]
        if self.word_states:
            units = {"word_states": self.word_states, "word_set": " ".join(self.lexicon.entries)}
        else:
            units = {"phones": len(self.phones), "phone_set": " ".join(self.phones)}
        return {
            "format_version": self.version,
            "states": self.hmm.mixtures.state_count,
            "gaussians": len(self.hmm.mixtures.weights),
            "normalised_gaussians": len(self.sat.mixtures.weights) if self.sat else 0,
            "words": len(self.lexicon.entries),
            "spelling": self.spelling,
            **({"language": self.language} if self.language else {}),
            **({"alphabet": " ".join(self.alphabet.letters)} if self.alphabet.letters else {}),
            **({"spelling_rules": len(self.rules.graphones)} if self.rules else {}),
            **units,
            **self.front_end.settings,
            **{f"training_{name}": value for name, value in asdict(self.training).items()},
            **({"training_gamma": self.gamma} if self.gamma else {}),
            **(self._network_facts(self.network) if self.network else {"network_weights": 0}),
        }

    def _network_facts(self, network: Network) -> dict[str, int | float]:
        return {
            "network_weights": network.weight_count,
            "network_width": network.width,
            "network_blocks": len(network.taps),
            "network_lookahead": round(network.lookahead * self.front_end.frame_shift, 3),
            "network_epochs": round(network.epochs, 1),
            "network_held_out_accuracy": round(network.accuracy, 3),
        }

    def save(self, path: PathName) -> None:
        """Write the model to one file. An existing file stays whole until the new one is."""
        header = {
            "front_end": self.front_end.settings,
            "phones": self.phones,
            "training": asdict(self.training),
            "spelling": self.spelling,
            "gamma": self.gamma,
            "language": self.language,
            "alphabet": self.alphabet.letters,
            **({"word_states": self.word_states} if self.word_states else {}),
        }
        arrays = {
            **self.hmm.to_arrays(),
            **self.extended.to_arrays(),
            **(self.sat.to_arrays() if self.sat else {}),
            **(self.network.to_arrays() if self.network else {}),
            **(self.rules.to_arrays() if self.rules else {}),
            **({} if self.front_end.matrix is None else {"filterbank": self.front_end.matrix}),
            "class_order": self.classes.order,
            "class_cuts": self.classes.cuts,
            "lexicon": np.frombuffer(self.packed_lexicon, np.uint8),
        }
        MODEL.check_writable(path)
        MODEL.write(path, header, arrays)

    @classmethod
    def load(cls, path: PathName) -> "Model":
        """Read a model from the file that `save` or training wrote."""
        with MODEL.read(path) as (header, arrays):
            check_header(header)
            check_arrays(arrays)
            phones = tuple(header["phones"])
            front_end = FrontEnd(**header["front_end"], matrix=arrays.get("filterbank"))
            require(front_end.plausible, "its front end is out of range")
            hmm = Hmm.from_arrays(arrays, len(phones), STREAMS * front_end.cepstra)
            require(within(hmm.tree.state_phones, 0, len(phones)), "a state belongs to no phone")
            gaussians = len(hmm.mixtures.weights)
            classes = ClassTree(arrays["class_order"], arrays["class_cuts"])
            classes.check(gaussians)
            return cls(
                front_end,
                phones,
                hmm,
                classes,
                training=TrainingSummary(**header["training"]),
                extended=ExtendedStatistics.from_arrays(arrays, gaussians, front_end.cepstra),
                packed_lexicon=arrays["lexicon"].tobytes(),
                source=path,
                sat=SatModel.from_arrays(arrays, hmm),
                # Version 1 has neither a spelling nor a γ.
                spelling=header.get("spelling", "lexicon"),
                gamma=header.get("gamma"),
                version=header["version"],
                word_states=header.get("word_states"),
                network=Network.from_arrays(arrays, front_end.filters, hmm.tree.state_count),
                language=header.get("language"),
                alphabet=Alphabet(tuple(header.get("alphabet", ()))),
                rules=SpellingRules.from_arrays(arrays, phones),
            )


def _unpack_lexicon(packed: bytes, known_phones: frozenset[str]) -> Lexicon:
    entries: dict[str, tuple[Pronunciation, ...]] = {}
    *lines, rest = packed.decode().split("\n")
    require(not rest, "its lexicon is cut short")
    for line in lines:
        word, probability, phones = line.split("\t")
        pronunciation = Pronunciation(tuple(phones.split(" ")), float(probability))
        require(
            word and 0 < pronunciation.probability <= 1 and known_phones.issuperset(pronunciation.phones),
            "its lexicon has an impossible entry",
        )
        entries[word] = (*entries.get(word, ()), pronunciation)
    return Lexicon(entries)


def pack_lexicon(lexicon: Lexicon) -> bytes:
    """Return a lexicon as a model stores it, with a line for each word, probability and phones."""
    lines = []
    for word, pronunciations in lexicon.entries.items():
        for phones, probability in pronunciations:
            lines.append(f"{word}\t{probability!r}\t{' '.join(phones)}\n")
    return "".join(lines).encode()
