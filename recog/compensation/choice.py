"""A chosen scheme with its checked settings, and where its knowledge of the noise comes from."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from recog.compensation.options import NoiseOptions, RoomOptions, SchemeOptions
from recog.compensation.plug_ins.custom import CustomScheme
from recog.compensation.registry import SCHEMES, find_scheme
from recog.compensation.scheme import Scheme
from recog.corpus.layouts import CorpusSource
from recog.support.errors import RecogError, flag, log
from recog.support.files import PathName

NOISE_SOURCES = ("estimator", "noise_components", "known_noise", "stereo", "known_stereo")


@dataclass(frozen=True)
class CompensationOptions:
    """A scheme, its settings, and how it comes to know the noise: by estimation, from a file, or from stereo data."""

    scheme: Scheme = SCHEMES["vts"]
    settings: SchemeOptions = field(default_factory=SchemeOptions)
    noise: NoiseOptions = field(default_factory=NoiseOptions)
    known_noise: PathName | None = None  # stored estimates, or a recording of the noise
    stereo: Sequence[CorpusSource] | None = None  # a clean corpus and its noisy copy
    known_stereo: PathName | None = None  # what was learned from such a pair

    @classmethod
    def of(
        cls,
        compensate: str | CustomScheme | Scheme,
        *,
        reverb: str | float | None = None,
        wpe: bool | None = None,
        noise_per: str | None = None,
        estimator: str | None = None,
        noise_components: int | None = None,
        known_noise: PathName | None = None,
        stereo: Sequence[CorpusSource] | None = None,
        known_stereo: PathName | None = None,
        **scheme_options: Any,
    ) -> "CompensationOptions":
        """Check keywords as `Recogniser` names them, and return the options. One that is None was not given."""
        scheme = find_scheme(compensate)
        settings = scheme.settle(scheme_options)
        sources = estimator, noise_components, known_noise, stereo, known_stereo
        for name, value in zip(NOISE_SOURCES, sources, strict=True):
            refusal = None if value is None else source_refusal(scheme, settings, name)
            if refusal:
                raise RecogError(refusal)
        if scheme.learns(settings) and (stereo is None) == (known_stereo is None):
            raise RecogError(
                f"{scheme.name} learns from stereo data; give either --stereo CLEAN NOISY or --known-stereo FILE"
            )
        if estimator == "monte-carlo" and settings.alpha == "random":
            log.warning("--estimator monte-carlo cannot sample a random phase factor, so the estimate takes it as 0")
        noise = NoiseOptions(**given(estimator=estimator, per=noise_per, components=noise_components))
        room = _room_options(reverb, scheme, settings, noise)
        if not scheme.linearisation(settings):  # each component would cost a compensation, so they must be asked for
            noise = replace(noise, components=noise.components or 1)
        noise = replace(noise, room=replace(room, dereverberates=wpe))
        return cls(scheme, settings, noise, known_noise, stereo, known_stereo)

    @property
    def estimates(self) -> bool:
        """Whether the scheme, with these settings, works from an estimate of the noise."""
        return self.scheme.estimates(self.settings)

    def with_noise(self, **changes: Any) -> "CompensationOptions":
        """Return these options with some fields of `noise` changed."""
        return replace(self, noise=replace(self.noise, **changes))

    def with_settings(self, **changes: Any) -> "CompensationOptions":
        """Return a copy with these fields of the scheme's settings changed."""
        return replace(self, settings=replace(self.settings, **changes))


def _room_options(
    reverb: str | float | None, scheme: Scheme, settings: SchemeOptions, noise: NoiseOptions
) -> RoomOptions:
    """Return the options for a value of --reverb, as far as the scheme can follow it."""
    room = RoomOptions.of("auto" if reverb is None else reverb)
    reason = _why_no_room(scheme, settings, noise)
    if reason:
        if reverb is not None and room.t60:
            log.warning("--reverb has no effect, as %s", reason)
        room = RoomOptions(None)
    return replace(room, codewords=min(room.codewords, scheme.most_codewords))


def _why_no_room(scheme: Scheme, settings: SchemeOptions, noise: NoiseOptions) -> str | None:
    """Return the reason why reverberation cannot be modelled with these options, or None if it can."""
    if not scheme.estimates(settings) or scheme.front_end:
        return f"the scheme {scheme.name} does not compensate the model for an estimate of the noise"
    if noise.asks_for_mixture:
        return "it cannot go with --noise-components"
    return None if noise.estimator == "newton" else "only --estimator newton estimates a room"


def given(**options: Any) -> dict[str, Any]:
    """Return the options that are not None."""
    return {name: value for name, value in options.items() if value is not None}


def source_refusal(scheme: Scheme, settings: SchemeOptions, option: str) -> str | None:
    """Return the reason why the scheme cannot use one of `NOISE_SOURCES`, or None if it can."""
    complaint = f"the scheme {scheme.name} cannot use {flag(option)}"
    if option.endswith("stereo"):
        remedy = "add --predictor stereo" if scheme.learn else "choose one that learns from stereo data"
        return None if scheme.learns(settings) else f"{complaint}; {remedy}"
    if not scheme.estimates(settings):
        return f"{complaint}; choose one that estimates the noise"
    if option in ("estimator", "noise_components") and scheme.front_end:
        return f"{complaint}, as it finds the noise with no search; leave that out"
    return None
