"""The schemes to compare, and which options each one gets."""

import functools
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from types import UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from recog.compensation.choice import NOISE_SOURCES, CompensationOptions, source_refusal
from recog.compensation.options import SchemeOptions
from recog.compensation.plug_ins.custom import CustomScheme
from recog.compensation.plug_ins.loading import option_names, split_settings
from recog.compensation.registry import SCHEMES, find_scheme
from recog.compensation.scheme import Scheme
from recog.recognition.recogniser import Recogniser
from recog.support.errors import RecogError, flag, log

_NOT_OPTIONS = ("model", "lm", "compensate", "times", "nbest", "lattices", "keywords", "wake", "sensitivity", "return")
_TRUTHS = {"": True, "true": True, "yes": True, "false": False, "no": False}
# Either of a pair settles the same thing, so an entry's own replaces both shared ones.
_EXCLUSIVE = ({"gamma", "alpha"}, {"stereo", "known_stereo"})


@dataclass(frozen=True)
class Entry:
    """One of the schemes to compare, with its options.

    `label` is the entry as it was typed. `options` are keywords of `Recogniser`.
    If it is one of a sweep, `point` holds the swept options, and `stem` is its label without them.
    """

    label: str
    scheme: Scheme
    options: Mapping[str, Any]
    stem: str = ""
    point: Mapping[str, Any] = field(default_factory=dict)

    @property
    def is_plug_in(self) -> bool:
        """Whether the scheme runs code that is not recog's."""
        return SCHEMES.get(self.scheme.name) is not self.scheme

    def compensation(self, **changes: Any) -> CompensationOptions:
        """Return the entry's checked options for its scheme and the noise, with these changes."""
        names = (*vars(self.scheme.defaults), *NOISE_SOURCES)
        options = {name: value for name, value in self.options.items() if name in names}
        return CompensationOptions.of(self.scheme, **options | changes)

    @property
    def needs_stereo(self) -> bool:
        """Whether the scheme learns from stereo data, and was given no stored statistics."""
        settings = _predictor_settings(self.scheme, self.options)
        return self.scheme.learns(settings) and "known_stereo" not in self.options


Schemes = str | CustomScheme | Iterable[str | CustomScheme]


def read_entries(compensate: Schemes, shared: Mapping[str, Any]) -> list[Entry]:
    """Read entries such as `dpmc:covariance=full`, and give each those of the shared options that it can use."""
    requests = as_list(compensate)
    labels = _labels(requests)
    if not labels:
        raise RecogError("--compensate lists no scheme; give some, as in none,vts")
    shared = {name: value for name, value in shared.items() if value is not None}
    for name in shared:
        _type_of(name)  # refuses an unknown option

    entries: list[Entry] = []
    refusals: dict[str, dict[str, str]] = {name: {} for name in shared}
    unused = set(shared)
    for label, request in zip(labels, requests, strict=True):
        if labels.count(label) > 1:
            raise RecogError(f"--compensate lists {label!r} twice; list each once")
        if isinstance(request, str):
            scheme, entry_options = _parse(label)
        else:
            scheme = find_scheme(request)
            entry_options = {}
        offered = _not_replaced(shared, entry_options) | entry_options
        options = dict(offered)
        for name in offered.keys() - entry_options.keys():
            refusal = _refusal(scheme, name, offered)
            if refusal:
                refusals[name][label] = refusal
                del options[name]
        entries.append(Entry(label, scheme, options))
        unused -= options.keys() - entry_options.keys()
    _report(refusals, len(entries))
    for name in sorted(unused):
        log.warning("%s has no effect, as every entry that could use it has a setting of its own", flag(name))
    return entries


def names_a_plug_in(requests: Iterable[str | CustomScheme]) -> bool:
    """Return whether any of these entries is not a built-in scheme, without loading it."""
    names = [request.partition(":")[0].strip() if isinstance(request, str) else None for request in requests]
    return any(name not in SCHEMES for name in names)


def as_list(compensate: Schemes) -> list[str | CustomScheme]:
    """Return the entries of `compensate`, which are still unread."""
    if isinstance(compensate, str):
        return list(compensate.split(","))
    if isinstance(compensate, CustomScheme):
        return [compensate]
    return list(compensate)


def _not_replaced(shared: Mapping[str, Any], entry_options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the shared options, less each exclusive pair of which the entry sets either."""
    replaced: set[str] = set()
    for pair in _EXCLUSIVE:
        if not pair.isdisjoint(entry_options):
            replaced |= pair
    return {name: value for name, value in shared.items() if name not in replaced}


def _refusal(scheme: Scheme, name: str, offered: Mapping[str, Any]) -> str | None:
    """Return why the scheme cannot use the offered option with this name, or None if it can."""
    if name in NOISE_SOURCES:
        return source_refusal(scheme, _predictor_settings(scheme, offered), name)
    belongs_to_schemes = any(name in other.options for other in SCHEMES.values())
    return scheme.refusal(name, offered) if belongs_to_schemes else None


def _predictor_settings(scheme: Scheme, options: Mapping[str, Any]) -> SchemeOptions:
    """Return enough of the settings to tell whether the scheme learns or estimates."""
    stereo = options.get("predictor") == "stereo" and scheme.learn is not None
    return replace(scheme.defaults, predictor="stereo") if stereo else scheme.defaults


def _report(refusals: Mapping[str, Mapping[str, str]], entries: int) -> None:
    """Say which entries cannot use each shared option, and refuse an option that none can use.

    `refusals` holds the reasons, by option and then by label. `entries` is the number of entries.
    """
    for name, reasons in refusals.items():
        if len(reasons) == entries:
            raise RecogError(f"no listed scheme can use {flag(name)}: {list(reasons.values())[-1]}")
        if reasons:
            log.info("%s does not apply to %s", flag(name), ", ".join(reasons))


def _parse(label: str) -> tuple[Scheme, dict[str, Any]]:
    """Return the scheme that an entry names, and the options that follow its colons."""
    scheme_name, *settings = label.split(":")
    if scheme_name not in SCHEMES:
        scheme_name, settings = _with_own_settings(label)
    scheme = find_scheme(scheme_name)
    options = {}
    for setting in settings:
        name = _name_of(setting)
        text = setting.partition("=")[2]
        try:
            if name in options:
                raise RecogError(f"{flag(name)} is set twice; set it once")
            if name == "stereo":
                raise RecogError("stereo corpora cannot follow a colon; give --stereo, or known_stereo=FILE")
            options[name] = option_value(name, text.strip())
        except RecogError as error:
            raise RecogError(f"--compensate {label}: {error}") from None
    return scheme, options


def _with_own_settings(label: str) -> tuple[str, list[str]]:
    """Return a plug-in's name with the settings that are for its class, and the rest, which are the recogniser's."""
    name, settings = split_settings(label)
    recogniser_options = set(get_type_hints(Recogniser.__init__)) - option_names(name)
    own = [setting for setting in settings if _name_of(setting) not in recogniser_options]
    return ":".join([name, *own]), [setting for setting in settings if setting not in own]


def _name_of(setting: str) -> str:
    return setting.partition("=")[0].strip().lstrip("-").replace("-", "_")


def _labels(requests: list[str | CustomScheme]) -> list[str]:
    """Return the name of each entry. Instances of one class are told apart by their settings, or else by number."""
    names = [request.strip() if isinstance(request, str) else type(request).__name__ for request in requests]
    detailed = [
        _with_settings(request) if names.count(name) > 1 and not isinstance(request, str) else name
        for name, request in zip(names, requests, strict=True)
    ]
    labels = []
    for place, (label, request) in enumerate(zip(detailed, requests, strict=True)):
        needs_number = detailed.count(label) > 1 and not isinstance(request, str)
        labels.append(f"{label} {detailed[: place + 1].count(label)}" if needs_number else label)
    return labels


def _with_settings(custom: CustomScheme) -> str:
    """Return an instance as it would be typed, such as Mine:beta=2, with the attributes that are numbers or text."""
    attributes = getattr(custom, "__dict__", {}).items()
    settings = [f"{name}={value}" for name, value in attributes if isinstance(value, int | float | str)]
    return ":".join([type(custom).__name__, *settings])


def _type_of(name: str) -> Any:
    """Return an option's type. It is taken from `Recogniser`, so that a new option needs no change here."""
    hints = get_type_hints(Recogniser.__init__)
    types = {option: kind for option, kind in hints.items() if option not in _NOT_OPTIONS}
    if name not in types:
        raise RecogError(f"there is no option {name!r}; choose from {', '.join(types)}")
    return types[name]


def _kinds_of(name: str) -> tuple[Any, ...]:
    """Return each type that an option's value may have."""
    annotation = _type_of(name)
    is_union = get_origin(annotation) in (Union, UnionType)
    return get_args(annotation) if is_union else (annotation,)


@functools.cache
def numeric_options() -> tuple[str, ...]:
    """Return the names of the options that can be numbers, and so can be swept."""
    names = [name for name in get_type_hints(Recogniser.__init__) if name not in _NOT_OPTIONS]
    return tuple(name for name in names if {int, float} & set(_kinds_of(name)))


def option_value(name: str, text: str) -> Any:
    """Return the value that this text gives an option, by the option's type."""
    kinds = _kinds_of(name)
    choices: dict[str, Any] = {}
    for kind in kinds:
        if get_origin(kind) is Literal:
            choices |= {str(value): value for value in get_args(kind)}
    if bool in kinds:
        choices |= _TRUTHS
    if text in choices:
        return choices[text]
    wanted = [choice for choice in choices if choice]
    for kind, description in ((int, "a whole number"), (float, "a number"), (str, "a value")):
        if kind in kinds:
            wanted.append(description)
            with suppress(ValueError):
                if text:
                    return kind(text)
    raise RecogError(f"{flag(name)} is {text!r}; give {' or '.join(wanted)}")
