"""Noise that is known beforehand: estimates saved by an earlier run, or a recording of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from recog.compensation.environment import Environment
from recog.compensation.reverberation import Reverberation
from recog.corpus.utterance import Utterance
from recog.frontend.dynamics import STREAMS, WINDOW
from recog.frontend.mfcc import FrontEnd
from recog.support.archive import LARGEST, Format, bounded, is_archive, require
from recog.support.arrays import Floats
from recog.support.cache import digest
from recog.support.errors import file_error, log
from recog.support.files import PathName

NOISE = Format("noise estimate", 2, "save it again with --save-noise")
_VECTORS = ("noise_mean", "noise_variance", "channel")
_SHORTEST_RECORDING = 0.25  # seconds
_LARGEST_LEVEL = 1e5

Key = tuple[str, str]
"""("speaker", name) or ("utterance", id)."""


@dataclass(frozen=True)
class KnownNoise:
    estimates: Mapping[Key, Environment] = field(default_factory=dict)
    log_mel: Floats | None = None
    """Of a recording."""

    @classmethod
    def read(cls, path: PathName, front_end: FrontEnd) -> "KnownNoise":
        return cls(_read_estimates(path, front_end)) if is_archive(path) else cls.read_recording(path, front_end)

    @classmethod
    def read_recording(cls, path: PathName, front_end: FrontEnd) -> "KnownNoise":
        log_mel, _ = front_end.audible_log_mel(Utterance("noise", path).load(front_end.sample_rate))
        if len(log_mel) * front_end.frame_shift < _SHORTEST_RECORDING:
            raise file_error(
                path, f"holds under {_SHORTEST_RECORDING} s of sound; give a longer recording of the noise"
            )
        return cls(log_mel=log_mel)

    def key(self, utterance: Utterance, by_speaker: bool) -> Key:
        """What shares the utterance's estimate. Stored estimates keep the grouping that made them."""
        own = ("utterance", utterance.id)
        if not utterance.speaker or own in self.estimates:
            return own
        shared = ("speaker", utterance.speaker)
        return shared if by_speaker or shared in self.estimates else own

    def recorded(self, front_end: FrontEnd) -> Environment | None:
        return None if self.log_mel is None else Environment.of_noise(front_end.cepstra_of(self.log_mel))

    def estimate(self, key: Key, front_end: FrontEnd) -> Environment | None:
        found = self.estimates.get(key)
        if self.estimates and (found is None or len(found.channel) != front_end.cepstra):
            log.warning("the stored noise has no estimate for the %s %s at this bandwidth, so one is made", *key)
            return None
        return found


def save_estimates(path: PathName, estimates: Mapping[Key, Environment], front_end: FrontEnd) -> None:
    """The vectors go in the header, where people can read them. Windows are large, so equal ones are shared."""
    entries, windows = [], {}
    for (kind, name), environment in sorted(estimates.items()):
        entry = {"per": kind, "name": name} | {part: getattr(environment, part).tolist() for part in _VECTORS}
        if environment.noise_window is not None:
            entry["window"] = digest(environment.noise_window.tobytes())
            windows[entry["window"]] = environment.noise_window
        if room := environment.reverberation:
            entry["room"] = {part: np.asarray(value).tolist() for part, value in vars(room).items()}
        entries.append(entry)
    NOISE.write(path, {"front_end": front_end.settings, "estimates": entries}, windows)


def _read_estimates(path: PathName, front_end: FrontEnd) -> dict[Key, Environment]:
    estimates = {}
    with NOISE.read(path) as (header, windows):
        if FrontEnd(**header["front_end"]) != front_end:
            raise file_error(path, "was estimated with another front end; save it again with this model")
        for entry in header["estimates"]:
            mean, variance, channel = (np.array(entry[part], np.float64) for part in _VECTORS)
            window, size = windows[entry["window"]] if "window" in entry else None, len(channel)
            require(
                (mean.shape, variance.shape, channel.shape) == ((size,), (STREAMS, size), (size,))
                and all(part is None or bounded(part, LARGEST) for part in (mean, variance, channel, window))
                and variance.min() > 1 / LARGEST
                and (window is None or np.linalg.cholesky(window).shape == (size * WINDOW, size * WINDOW)),
                "an estimate is out of range",
            )
            require(isinstance(entry["per"], str) and isinstance(entry["name"], str), "an estimate has no name")
            estimates[entry["per"], entry["name"]] = Environment(
                mean, variance, channel, window, None, _room(entry, size)
            )
    return estimates


def _room(entry: Mapping[str, Any], cepstra: int) -> Reverberation | None:
    if "room" not in entry:
        return None
    parts = {name: np.array(value, np.float64) for name, value in entry["room"].items() if name != "t60"}
    room = Reverberation(float(entry["room"]["t60"]), **parts)
    require(
        all(bounded(part, _LARGEST_LEVEL) for part in parts.values())
        and 0.05 <= room.t60 <= 10
        and (room.level.shape, room.variance.shape, room.steady.ndim) == ((cepstra,), (STREAMS, cepstra), 1)
        and room.codebook.shape == room.spreads.shape == (len(room.codebook), STREAMS * cepstra)
        and len(room.steady) >= cepstra
        and min(room.variance.min(), room.spreads.min()) >= 0,
        "a room is out of range",
    )
    return room
