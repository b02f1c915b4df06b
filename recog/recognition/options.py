"""How to decode: the presets, and the checked options that follow from one."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from numbers import Integral
from typing import Any

from recog.acoustic.model import Model
from recog.adaptation.speaker import METHODS
from recog.compensation.options import SchemeOptions, flag
from recog.compensation.registry import find_scheme
from recog.compensation.scheme import Scheme
from recog.corpus.layouts import CorpusSource
from recog.search.viterbi import SearchOptions
from recog.support.errors import RecogError
from recog.support.files import PathName

PRESETS: dict[str, dict[str, Any]] = {
    "fast": {"compensate": "vts", "adapt": "none", "rescoring": False},
    "balanced": {"compensate": "vts", "adapt": "none", "rescoring": True},
    "accurate": {"compensate": "vts", "adapt": "cmllr+mllr", "rescoring": True},
}
NOISE_SOURCES = ("estimator", "noise_components", "known_noise", "stereo", "known_stereo")
_NOISE_PER = ("speaker", "utterance", "incremental")
_ESTIMATORS = ("newton", "em", "monte-carlo")
_LARGE_VOCABULARY = 1000
_MOST_ALTERNATIVES = 10_000
_MOST_NOISE_COMPONENTS = 8


@dataclass(frozen=True)
class CompensationOptions:
    """A scheme, its settings, and where it gets to know the noise."""

    scheme: Scheme
    settings: SchemeOptions
    estimator: str = "newton"
    known_noise: PathName | None = None
    stereo: Sequence[CorpusSource] | None = None
    known_stereo: PathName | None = None
    classes_asked: int | None = None

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "CompensationOptions":
        """From keywords as `Recogniser` names them. One that is None was not given."""
        chosen = {name: value for name, value in given.items() if value is not None}
        scheme = find_scheme(chosen["compensate"])
        settings = scheme.settle({field.name: chosen.get(field.name) for field in fields(SchemeOptions)})
        for name in NOISE_SOURCES:
            if name in chosen and (refusal := source_refusal(scheme, settings, name)):
                raise RecogError(refusal)
        if scheme.learns(settings) and ("stereo" in chosen) == ("known_stereo" in chosen):
            raise RecogError(
                f"{scheme.name} learns from stereo data; give either --stereo CLEAN NOISY or --known-stereo FILE"
            )
        return cls(
            scheme,
            settings,
            _one_of("estimator", chosen.get("estimator", "newton"), _ESTIMATORS),
            chosen.get("known_noise"),
            chosen.get("stereo"),
            chosen.get("known_stereo"),
            chosen.get("classes"),
        )

    @property
    def estimates(self) -> bool:
        return self.scheme.estimates(self.settings)

    def check(self, model: Model) -> None:
        """Refuse now what would fail once the stereo data has been learned from."""
        if self.scheme.learn and not self.estimates:
            self.scheme.learn(model, self.settings)

    def with_classes(self, classes: int) -> "CompensationOptions":
        return replace(self, settings=replace(self.settings, classes=classes))


def source_refusal(scheme: Scheme, settings: SchemeOptions, option: str) -> str | None:
    """Why the scheme cannot use one of `NOISE_SOURCES`, if it cannot."""
    start = f"the scheme {scheme.name} cannot use {flag(option)}"
    if option.endswith("stereo"):
        remedy = "add --predictor stereo" if scheme.learn else "choose one that learns from stereo data"
        return None if scheme.learns(settings) else f"{start}; {remedy}"
    if not scheme.estimates(settings):
        return f"{start}; choose one that estimates the noise"
    if option != "known_noise" and scheme.front_end:
        return f"{start}, as it finds the noise with no search; leave that out"
    return None


@dataclass(frozen=True)
class DecodingOptions:
    compensation: CompensationOptions
    noise_per: str
    noise_components: int
    adapt: tuple[str, ...]
    rescoring: bool
    search: Mapping[str, Any]
    times: bool
    nbest: int
    lattices: bool

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "DecodingOptions":
        """From `Recogniser`'s keywords. One that is None takes the preset's value, or else its default."""
        chosen = {name: value for name, value in given.items() if value is not None}
        if (preset := chosen.get("preset", "balanced")) not in PRESETS:
            raise RecogError(f"--preset is {preset}; choose from {', '.join(PRESETS)}")
        chosen = PRESETS[preset] | chosen
        compensation = CompensationOptions.of(chosen)
        noise_per = _one_of("noise_per", chosen.get("noise_per", "speaker"), _NOISE_PER)
        adapt = tuple(
            _one_of("adapt", method, (*METHODS, "none"))
            for method in re.split("[,+]", chosen["adapt"])
            if method != "none"
        )
        one_pass = noise_per == "incremental" or not chosen["rescoring"]
        if one_pass and (adapt or compensation.estimator == "monte-carlo"):
            wanted = "adaptation" if adapt else "--estimator monte-carlo"
            raise RecogError(
                f"{wanted} needs more than one pass; use neither --preset fast nor --noise-per incremental"
            )
        components = chosen.get("noise_components", 1)
        if not (isinstance(components, Integral) and 1 <= int(components) <= _MOST_NOISE_COMPONENTS):
            raise RecogError(f"--noise-components is {components}; give a number from 1 to {_MOST_NOISE_COMPONENTS}")
        if int(components) > 1 and (one_pass or compensation.known_noise is not None):
            raise RecogError(
                "--noise-components needs a first pass to estimate them; "
                "use none of --preset fast, --noise-per incremental and --known-noise"
            )
        search = {field.name: chosen[field.name] for field in fields(SearchOptions) if field.name in chosen}
        search = ({"beam": 11.0, "max_active": 3000} if preset == "fast" else {}) | search
        SearchOptions(**search)
        if not 1 <= chosen.get("nbest", 1) <= _MOST_ALTERNATIVES:
            raise RecogError(f"--nbest is {chosen['nbest']}; give a number from 1 to {_MOST_ALTERNATIVES:,}")
        return cls(
            compensation,
            noise_per,
            int(components),
            adapt,
            chosen["rescoring"],
            search,
            chosen.get("times", False),
            chosen.get("nbest", 1),
            chosen.get("lattices", False),
        )

    @property
    def wants_lattices(self) -> bool:
        return self.times or self.nbest > 1 or self.lattices

    def wants_consensus(self, vocabulary: int) -> bool:
        """It pays only where many paths share a word, and needs a lattice, which the fast preset does without."""
        return self.rescoring and vocabulary >= _LARGE_VOCABULARY

    def search_options(self, vocabulary: int) -> SearchOptions:
        """A large vocabulary has a short word to fit any sound, so by default each word costs more."""
        defaults: dict[str, Any] = {"lm_weight": 14.0, "word_penalty": 1.0} if vocabulary >= _LARGE_VOCABULARY else {}
        return SearchOptions(**defaults | dict(self.search))


def _one_of(option: str, value: str, choices: tuple[str, ...]) -> str:
    if value not in choices:
        raise RecogError(f"{flag(option)} is {value}; choose from {', '.join(choices)}")
    return value
