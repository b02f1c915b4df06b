"""How to decode: the presets, and the checked options that follow from one."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from recog.adaptation.speaker import METHODS
from recog.compensation.registry import find_scheme
from recog.compensation.scheme import Scheme
from recog.compensation.settings import Settings, flag
from recog.search.options import SearchOptions
from recog.support.errors import RecogError

PRESETS: dict[str, dict[str, Any]] = {
    "fast": {"compensate": "vts", "adapt": "none", "rescoring": False},
    "balanced": {"compensate": "vts", "adapt": "none", "rescoring": True},
    "accurate": {"compensate": "vts", "adapt": "cmllr+mllr", "rescoring": True},
}
_CHOICES = {
    "noise_per": ("speaker", "utterance", "incremental"),
    "estimator": ("newton", "em", "monte-carlo"),
}
_LARGE_VOCABULARY = 1000
_MOST_ALTERNATIVES = 10_000


@dataclass(frozen=True)
class DecodingOptions:
    scheme: Scheme
    settings: Settings
    noise_per: str
    estimator: str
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
        scheme = find_scheme(chosen["compensate"])
        for name in ("known_noise", "estimator"):
            if name in chosen and scheme.build is None:
                raise RecogError(f"the scheme {scheme.name} cannot use {flag(name)}; choose one that compensates")
        noise_per, estimator = (
            _one_of(name, chosen.get(name, choices[0]), choices) for name, choices in _CHOICES.items()
        )
        adapt = tuple(
            _one_of("adapt", method, (*METHODS, "none"))
            for method in re.split("[,+]", chosen["adapt"])
            if method != "none"
        )
        one_pass = noise_per == "incremental" or not chosen["rescoring"]
        if one_pass and (adapt or estimator == "monte-carlo"):
            wanted = "adaptation" if adapt else "--estimator monte-carlo"
            raise RecogError(
                f"{wanted} needs more than one pass; use neither --preset fast nor --noise-per incremental"
            )
        search = {field.name: chosen[field.name] for field in fields(SearchOptions) if field.name in chosen}
        search = ({"beam": 11.0, "max_active": 3000} if preset == "fast" else {}) | search
        SearchOptions(**search)
        if not 1 <= chosen.get("nbest", 1) <= _MOST_ALTERNATIVES:
            raise RecogError(f"--nbest is {chosen['nbest']}; give a number from 1 to {_MOST_ALTERNATIVES:,}")
        settings = scheme.settle({field.name: chosen.get(field.name) for field in fields(Settings)})
        return cls(
            scheme,
            settings,
            noise_per,
            estimator,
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

    def search_options(self, vocabulary: int) -> SearchOptions:
        """A large vocabulary has a short word to fit any sound, so by default each word costs more."""
        defaults: dict[str, Any] = {"lm_weight": 14.0, "word_penalty": 1.0} if vocabulary >= _LARGE_VOCABULARY else {}
        return SearchOptions(**defaults | dict(self.search))


def _one_of(option: str, value: str, choices: tuple[str, ...]) -> str:
    if value not in choices:
        raise RecogError(f"{flag(option)} is {value}; choose from {', '.join(choices)}")
    return value
