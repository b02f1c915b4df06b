"""The settings that each cell really had, and where they differ in more than the user asked."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from recog.compensation.options import RoomOptions
from recog.evaluation.rows import Evaluation, Row, Setting
from recog.recognition.decoder import Decoder
from recog.support.errors import name_some
from recog.support.tables import Table

HEADINGS = {
    "gamma": "Gamma",
    "alpha": "Alpha",
    "known_noise": "Noise",
    "noise_components": "Noise Gaussians",
    "classes": "Classes",
    "covariance": "Covariance",
    "reverb": "Room",
    "wpe": "WPE",
    "lm_weight": "LM weight",
    "lm_weight_in_room": "LM weight in a room",
    "adapt": "Adaptation",
    "network": "Network",
}
"""The heading of each setting. Most have the name of the option that sets them."""

# The options that set a setting, where they are not just its namesake.
_SET_BY = {
    "gamma": {"gamma", "alpha"},
    "alpha": {"gamma", "alpha"},
    "wpe": {"wpe", "reverb"},
    "lm_weight_in_room": {"lm_weight"},
}
_NOT_APPLICABLE = "n/a"


def settings_of(decoder: Decoder, *, true_noise: bool) -> dict[str, Setting]:
    """Return the settings with which a decoder works. One that its scheme has no use for is None."""
    acoustics = decoder.acoustics
    compensation = acoustics.options  # unlike `decoder.options`, these have taken in the model's own γ
    scheme = compensation.scheme
    plan = decoder.task.plan
    settings: dict[str, Setting] = dict.fromkeys(HEADINGS)
    if compensation.estimates:
        noise = compensation.noise
        can_split = not (scheme.front_end or decoder.options.one_pass or acoustics.known.estimates)
        components = noise.components or f"up to {noise.mixture.usual_components}"
        source = "given" if compensation.known_noise else "estimated"
        settings["gamma"] = compensation.settings.gamma
        settings["alpha"] = compensation.settings.alpha
        settings["known_noise"] = "true" if true_noise else source
        settings["noise_components"] = components if can_split else 1
        settings["reverb"] = noise.room.t60 or "none"
    settings["wpe"] = _wpe(compensation.noise.room, finds_rooms=compensation.estimates)
    if acoustics.stereo:
        settings["classes"] = len(acoustics.stereo.pairs.counts)
    elif "classes" in scheme.options:
        settings["classes"] = int(acoustics.model.classes.assign(compensation.settings.classes).max()) + 1
    if "covariance" in scheme.options:
        settings["covariance"] = compensation.settings.covariance
    settings["lm_weight"] = plan.dry.lm_weight
    settings["lm_weight_in_room"] = (
        plan.in_room if compensation.noise.room.t60 and not decoder.network else plan.dry
    ).lm_weight
    settings["adapt"] = "+".join(decoder.options.adaptation.methods) or "none"
    settings["network"] = "yes" if decoder.network else "no"
    return settings


def _wpe(room: RoomOptions, *, finds_rooms: bool) -> str:
    if room.dereverberates:
        return "always"
    return "in a room" if finds_rooms and room.may_dereverberate else "never"


def settings_table(evaluation: Evaluation) -> Table:
    """Return a line for each system, or one for each of its sets of settings if the conditions gave it several."""
    lines = []
    for system, rows in evaluation.systems.items():
        conditions_by_settings = defaultdict(list)
        for row in rows:
            cells = tuple(_text(row.settings.get(name)) for name in HEADINGS)
            conditions_by_settings[cells].append(row.condition)
        for cells, conditions in conditions_by_settings.items():
            place = "" if len(conditions) == len(rows) else f", in {name_some(conditions, 2)}"
            lines.append([system + place, *cells])
    return Table(["Settings of", *HEADINGS.values()], lines)


def setting_notes(evaluation: Evaluation) -> list[str]:
    """Return a sentence for each setting that is not as it was asked for, or that differs though nobody asked."""
    notes: list[str] = []
    for rows in evaluation.conditions.values():
        notes += _not_as_asked(evaluation, rows)
        notes += _unasked_differences(evaluation, rows)
    return list(dict.fromkeys(notes))


def _not_as_asked(evaluation: Evaluation, rows: Sequence[Row]) -> Iterator[str]:
    for row in rows:
        for name, value in row.settings.items():
            asked = evaluation.options.get(row.scheme, {}).get(name)
            if isinstance(asked, int | float) and isinstance(value, int | float) and asked != value:
                yield f"{HEADINGS[name]}: {row.system} asked for {_text(asked)}, and had {_text(value)}."


def _unasked_differences(evaluation: Evaluation, rows: Sequence[Row]) -> Iterator[str]:
    """Compare the systems of one condition in each setting that they use, but left to its default."""
    for name, heading in HEADINGS.items():
        if name == "lm_weight_in_room" and rows[0].room is None:
            continue
        systems_by_value = defaultdict(list)
        for row in rows:
            was_asked = not _SET_BY.get(name, {name}).isdisjoint(evaluation.options.get(row.scheme, {}))
            if row.settings.get(name) is not None and not was_asked:
                systems_by_value[_text(row.settings[name])].append(row.system)
        if len(systems_by_value) > 1:
            groups = [f"{value} for {name_some(systems, 4)}" for value, systems in systems_by_value.items()]
            yield f"{heading}: a difference that no option asked for: {'; '.join(groups)}."


def _text(value: Setting) -> str:
    if value is None:
        return _NOT_APPLICABLE
    return f"{value:g}" if isinstance(value, float) else str(value)
