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
from recog.support.archive import LARGEST, Arrays, Format, bounded, is_archive, require
from recog.support.arrays import Floats
from recog.support.cache import digest
from recog.support.errors import file_error, log
from recog.support.files import PathName

NOISE = Format("noise estimate", 3, "save it again with --save-noise")
_LONGEST_T60 = 10.0
_VECTORS = ("noise_mean", "noise_variance", "channel")
_SHORTEST_RECORDING = 0.25  # seconds
_LARGEST_LEVEL = 1e5

Key = tuple[str, str]
"""("speaker", name) or ("utterance", id)."""


@dataclass(frozen=True)
class KnownNoise:
    """Stored `estimates`, or the (frames, filters) `log_mel` of a recording of the noise, or neither."""

    estimates: Mapping[Key, Environment] = field(default_factory=dict)
    log_mel: Floats | None = None

    @classmethod
    def read(cls, path: PathName, front_end: FrontEnd) -> "KnownNoise":
        """Read either kind of file."""
        return cls(_read_estimates(path, front_end)) if is_archive(path) else cls.read_recording(path, front_end)

    @classmethod
    def read_recording(cls, path: PathName, front_end: FrontEnd) -> "KnownNoise":
        """Read a recording of the noise alone."""
        log_mel, _ = front_end.audible_log_mel(Utterance("noise", path).load(front_end.sample_rate))
        if len(log_mel) * front_end.frame_shift < _SHORTEST_RECORDING:
            raise file_error(
                path, f"holds under {_SHORTEST_RECORDING} s of sound; give a longer recording of the noise"
            )
        return cls(log_mel=log_mel)

    def key(self, utterance: Utterance, by_speaker: bool) -> Key:
        """Return what an utterance shares its estimate by. Stored estimates keep the grouping that made them."""
        own = ("utterance", utterance.id)
        if not utterance.speaker or own in self.estimates:
            return own
        shared = ("speaker", utterance.speaker)
        return shared if by_speaker or shared in self.estimates else own

    def recorded(self, front_end: FrontEnd) -> Environment | None:
        """Return the noise of the recording, if there is one, as this front end hears it."""
        return None if self.log_mel is None else Environment.of_noise(front_end.cepstra_of(self.log_mel))

    def estimate(self, key: Key, front_end: FrontEnd) -> Environment | None:
        """Return the stored estimate for this key. If there are estimates but none that suits, warn."""
        found = self.estimates.get(key)
        if self.estimates and (found is None or len(found.channel) != front_end.cepstra):
            log.warning("the stored noise has no estimate for the %s %s at this bandwidth, so one is made", *key)
            return None
        return found


def save_estimates(path: PathName, estimates: Mapping[Key, Environment], front_end: FrontEnd) -> None:
    """Store estimates. Their vectors go in the header, where people can read them, and equal windows are shared."""
    entries = []
    windows = {}
    for (kind, name), environment in sorted(estimates.items()):
        entry: dict[str, Any] = {"per": kind, "name": name}
        entry |= {part: getattr(environment, part).tolist() for part in _VECTORS}
        if environment.noise_window is not None:
            entry["window"] = digest(environment.noise_window.tobytes())
            windows[entry["window"]] = environment.noise_window
        if room := environment.reverberation:
            entry["room"] = {part: np.asarray(value).tolist() for part, value in vars(room).items()}
        if environment.after_wpe:
            entry["after_wpe"] = True
        entries.append(entry)
    NOISE.write(path, {"front_end": front_end.settings, "estimates": entries}, windows)


def read_estimates(path: PathName) -> tuple[dict[Key, Environment], FrontEnd]:
    """Return the estimates in a file, and the front end that they were made with."""
    estimates = {}
    with NOISE.read(path) as (header, windows):
        front_end = FrontEnd(**header["front_end"])
        require(front_end.plausible, "its front end is out of range")
        for entry in header["estimates"]:
            require(isinstance(entry["per"], str) and isinstance(entry["name"], str), "an estimate has no name")
            estimates[entry["per"], entry["name"]] = _environment(entry, windows)
    return estimates, front_end


def _read_estimates(path: PathName, front_end: FrontEnd) -> dict[Key, Environment]:
    estimates, stored_front_end = read_estimates(path)
    if stored_front_end != front_end:
        raise file_error(path, "was estimated with another front end; save it again with this model")
    return estimates


def _environment(entry: Mapping[str, Any], windows: Arrays) -> Environment:
    mean, variance, channel = (np.array(entry[part], np.float64) for part in _VECTORS)
    window = windows[entry["window"]] if "window" in entry else None
    size = len(channel)
    require(
        (mean.shape, variance.shape, channel.shape) == ((size,), (STREAMS, size), (size,))
        and all(part is None or bounded(part, LARGEST) for part in (mean, variance, channel, window))
        and variance.min() > 1 / LARGEST
        and (window is None or np.linalg.cholesky(window).shape == (size * WINDOW, size * WINDOW)),
        "an estimate is out of range",
    )
    room = _room(entry["room"], size) if "room" in entry else None
    return Environment(mean, variance, channel, window, reverberation=room, after_wpe=bool(entry.get("after_wpe")))


def _room(stored: Mapping[str, Any], cepstra: int) -> Reverberation:
    parts = {name: np.array(value, np.float64) for name, value in stored.items() if name != "t60"}
    room = Reverberation(float(stored["t60"]), **parts)
    require(
        all(bounded(part, _LARGEST_LEVEL) for part in parts.values())
        and 0.05 <= room.t60 <= _LONGEST_T60
        and (room.level.shape, room.variance.shape, room.steady.ndim) == ((cepstra,), (STREAMS, cepstra), 1)
        and room.codebook.shape == room.spreads.shape == (len(room.codebook), STREAMS * cepstra)
        and len(room.steady) >= cepstra
        and min(room.variance.min(), room.spreads.min()) >= 0,
        "a room is out of range",
    )
    return room
