"""What the recogniser made of the noise in one recording."""

from dataclasses import replace
from typing import Any

import numpy as np

from recog.acoustic.model import Model
from recog.analysis.noise_figure import noise_figure
from recog.analysis.tables import Analysis
from recog.compensation.environment import Environment
from recog.compensation.registry import find_scheme
from recog.corpus.utterance import Utterance
from recog.frontend.loader import load_segment
from recog.frontend.mfcc import DECIBEL, FULL_SCALE, FrontEnd
from recog.frontend.pieces import LONG_SECONDS
from recog.language.source import LanguageSource
from recog.recognition.files import FileDecoder
from recog.recognition.recogniser import Recogniser, decoder_of
from recog.recognition.result_building import build_result
from recog.support.arrays import Floats
from recog.support.blas import single_threaded_blas
from recog.support.errors import RecogError, each_problem_once, file_error, log

_SHORTEST_SECONDS = 0.5
_SEARCH_OPTIONS = ("lexicon", "lm_weight", "word_penalty")  # which the uncompensated search takes too
_KEY = (
    "Mean power in each mel filter, in decibels below full scale. The channel is relative to the model's\n"
    "training speech. An SNR is blank where the noise accounts for all the power."
)


@each_problem_once()
def analyse_noise(
    utterance: Utterance, model: Model, lm: LanguageSource | None, compensate: str, options: dict[str, Any]
) -> Analysis:
    """Decode a recording with and without compensation, and describe the noise and channel that were estimated.

    `options` are further keywords of `Recogniser`.
    """
    scheme = find_scheme(compensate)
    if not scheme.estimates(scheme.defaults):
        raise RecogError(f"the scheme {scheme.name} does not estimate the noise; choose one that does")
    utterance, seconds = _stretch_to_analyse(utterance)

    decoder = decoder_of(Recogniser(model, lm, compensate=compensate, times=True, **options))
    segment = load_segment(utterance, model.front_end).with_pauses()
    if not segment:
        raise RecogError(f"{utterance.audio}: holds no sound, so it has no noise; check the recording")
    with single_threaded_blas():
        files = FileDecoder(decoder)
        [outcome] = files.recognise([segment], files.key(utterance))
    compensated = build_result(decoder.task, outcome.recognitions[0].parts, utterance.id, utterance.speaker, seconds)
    speaker = outcome.speaker
    environment = speaker.environment
    if environment is None:
        raise RecogError(f"the scheme {scheme.name} does not estimate the noise with these options; leave them out")
    search_options = {name: options[name] for name in _SEARCH_OPTIONS if name in options}
    uncompensated = Recogniser(model, lm, compensate="none", times=True, **search_options).decode(utterance)

    front_end = outcome.acoustics.front_end
    if front_end != model.front_end:
        log.warning(
            "the recording has a narrower band than the model, so only up to %.0f Hz is shown", front_end.high_frequency
        )
    spectrogram, recording_power = _spectrum(utterance, model.front_end, front_end)
    noise_power = _noise_power(environment, front_end)
    levels = {
        "recording": np.log(recording_power) / DECIBEL,
        "noise": np.log(noise_power) / DECIBEL,
        "channel": environment.channel @ front_end.dct / DECIBEL,
    }
    rows = []
    for number, centre in enumerate(front_end.centres):
        row: dict = {"frequency_hz": round(centre)}
        for name, decibels in levels.items():
            row[f"{name}_db"] = round(float(decibels[number]), 1)
        row["snr_db"] = _snr(recording_power[number], noise_power[number])
        rows.append(row)
    facts: dict = {
        "recording": utterance.id,
        "seconds": round(seconds, 2),
        "snr_db": _snr(recording_power.sum(), noise_power.sum()),
        "t60_seconds": speaker.room.t60 if speaker.room else None,
        "scheme": compensate,
        "uncompensated": uncompensated.text,
        "compensated": compensated.text,
    }
    words = {"none": uncompensated.timings, compensate: compensated.timings}
    figure = noise_figure(spectrogram / DECIBEL, front_end, levels, words, utterance.start, facts["snr_db"])
    return Analysis("noise", facts, rows, _KEY, figure)


def _stretch_to_analyse(utterance: Utterance) -> tuple[Utterance, float]:
    """Return as much of the utterance as one estimate covers, and its length in seconds."""
    seconds = utterance.duration()
    if seconds < _SHORTEST_SECONDS:
        raise file_error(f"{utterance.audio}", f"has {seconds:.2f} s to analyse; give {_SHORTEST_SECONDS} s or more")
    if seconds <= LONG_SECONDS:
        return utterance, seconds
    log.warning("one estimate covers %.0f s at most; choose another stretch with --start", LONG_SECONDS)
    shortened = replace(utterance, end=utterance.start + LONG_SECONDS - 0.01)
    return shortened, shortened.duration()


def _spectrum(utterance: Utterance, whole_band: FrontEnd, shown: FrontEnd) -> tuple[Floats, Floats]:
    """Return the (frames, filters) log powers in the filters that are shown, and the audible frames' mean power."""
    log_mel = whole_band.log_mel(utterance.load(whole_band.sample_rate))
    spectrogram = log_mel[:, : shown.filters] - _filter_gains(shown)
    audible = whole_band.audible(whole_band.cepstra_of(log_mel))
    return spectrogram, np.exp(spectrogram[audible]).mean(axis=0)


def _noise_power(environment: Environment, front_end: FrontEnd) -> Floats:
    """Return the noise's mean power in each filter. It is log-normal, so that is above the power of its mean."""
    log_mean = environment.noise_mean @ front_end.dct
    log_variance = environment.noise_variance[0] @ front_end.dct**2
    return np.exp(log_mean + log_variance / 2 - _filter_gains(front_end))


def _filter_gains(front_end: FrontEnd) -> Floats:
    """Return the log of what pre-emphasis, the window and the scaling do to the power in each filter."""
    angles = 2 * np.pi * np.fft.rfftfreq(front_end.fft_size)
    emphasis = np.abs(1 - front_end.preemphasis * np.exp(-1j * angles)) ** 2
    window = (np.hamming(front_end.window_samples) ** 2).sum() * front_end.fft_size / 2
    return np.log(FULL_SCALE**2 * window * (front_end.filterbank @ emphasis) / front_end.filterbank.sum(axis=1))


def _snr(total: float, noise: float) -> float | None:
    """Return the SNR in decibels, from the whole power and the noise's; or None if the noise accounts for it all."""
    if total > noise:
        return round(float(np.log(total / noise - 1) / DECIBEL), 1)
    return None
