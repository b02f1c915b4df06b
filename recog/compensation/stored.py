"""Noise that is known beforehand: estimates saved by an earlier run, or a recording of it."""

from collections.abc import Mapping
from dataclasses import asdict

import numpy as np

from recog.compensation.environment import Environment
from recog.corpus.utterance import Utterance
from recog.frontend.dynamics import STREAMS, WINDOW
from recog.frontend.mfcc import FrontEnd
from recog.support.archive import Format, is_archive, require
from recog.support.errors import file_error
from recog.support.files import PathName

NOISE = Format("noise estimate", 1, "save it again with --save-noise")
_SHORTEST_RECORDING = 0.25  # seconds

Key = tuple[str, str]
"""("speaker", name) or ("utterance", id)."""


def save_environments(path: PathName, environments: Mapping[Key, Environment], front_end: FrontEnd) -> None:
    keys = sorted(environments)
    values = [environments[key] for key in keys]
    arrays = {
        name: np.array([getattr(value, name) for value in values])
        for name in ("noise_mean", "noise_variance", "channel")
    }
    # Estimates that share a recording of the noise share its window, which is large.
    windows = {
        id(value.noise_window): value.noise_window for value in values if value.noise_window is not None
    }
    numbers = {identity: number for number, identity in enumerate(windows)}
    arrays["noise_windows"] = np.array(list(windows.values()))
    arrays["window_numbers"] = np.array(
        [numbers.get(id(value.noise_window), -1) for value in values], np.int64
    )
    NOISE.write(path, {"front_end": asdict(front_end), "keys": keys}, arrays)


def read_known_noise(path: PathName, front_end: FrontEnd) -> dict[Key, Environment] | Environment:
    """Stored estimates by their keys, or the one environment of a recording."""
    if is_archive(path):
        return _read_estimates(path, front_end)
    statics = front_end.statics(Utterance("noise", path).load(front_end.sample_rate))
    statics = statics[front_end.audible(statics)]
    if len(statics) * front_end.frame_shift < _SHORTEST_RECORDING:
        raise file_error(
            path, f"holds under {_SHORTEST_RECORDING} s of sound; give a longer recording of the noise"
        )
    return Environment.of_noise(statics)


def _read_estimates(path: PathName, front_end: FrontEnd) -> dict[Key, Environment]:
    with NOISE.read(path) as (header, arrays):
        if FrontEnd(**header["front_end"]) != front_end:
            raise file_error(path, "was estimated with another front end; save it again with this model")
        windows, size, environments = list(arrays["noise_windows"]), front_end.cepstra, {}
        require(
            all(np.isfinite(array).all() for array in arrays.values()), "it holds values that are not finite"
        )
        require(
            all(np.linalg.cholesky(window).shape == (size * WINDOW,) * 2 for window in windows),
            "its windows are out of shape",
        )
        for row, (kind, name) in enumerate(header["keys"]):
            mean, variance, channel = (
                arrays[part][row] for part in ("noise_mean", "noise_variance", "channel")
            )
            require(
                mean.shape == channel.shape == (size,)
                and variance.shape == (STREAMS, size)
                and variance.min() > 0,
                "its estimates are out of range",
            )
            window = arrays["window_numbers"][row]
            environments[kind, name] = Environment(
                mean, variance, channel, windows[window] if window >= 0 else None
            )
        return environments
