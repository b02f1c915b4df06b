"""What the recogniser made of the noise in one recording."""

from dataclasses import replace
from typing import Any

import numpy as np

from recog.acoustic.model import Model
from recog.analysis.noise_figure import noise_figure
from recog.analysis.tables import Analysis
from recog.compensation.registry import find_scheme
from recog.corpus.utterance import Utterance
from recog.frontend.loader import load_segment
from recog.frontend.mfcc import DECIBEL, FULL_SCALE, FrontEnd
from recog.language.source import LanguageSource
from recog.recognition.endpointing import LONG_SECONDS
from recog.recognition.files import FileDecoder
from recog.recognition.recogniser import Recogniser, decoder_of
from recog.recognition.result_building import build_result
from recog.support.arrays import Floats
from recog.support.blas import single_threaded_blas
from recog.support.errors import RecogError, each_problem_once, file_error, log

_SHORTEST_SECONDS = 0.5


@each_problem_once()
def analyse_noise(
    utterance: Utterance, model: Model, lm: LanguageSource | None, compensate: str, options: dict[str, Any]
) -> Analysis:
    if not (scheme := find_scheme(compensate)).estimates(scheme.defaults):
        raise RecogError(f"the scheme {scheme.name} does not estimate the noise; choose one that does")
    if (seconds := utterance.duration()) < _SHORTEST_SECONDS:
        raise file_error(f"{utterance.audio}", f"has {seconds:.2f} s to analyse; give {_SHORTEST_SECONDS} s or more")
    if seconds > LONG_SECONDS:
        log.warning("one estimate covers %.0f s at most; choose another stretch with --start", LONG_SECONDS)
        utterance = replace(utterance, end=utterance.start + LONG_SECONDS - 0.01)
        seconds = utterance.duration()
    decoder = decoder_of(Recogniser(model, lm, compensate=compensate, times=True, **options))
    segment = load_segment(utterance, model.front_end).with_pauses()
    if not segment:
        raise RecogError(f"{utterance.audio}: holds no sound, so it has no noise; check the recording")
    with single_threaded_blas():
        files = FileDecoder(decoder)
        [outcome] = files.recognise([segment], files.key(utterance))
    after = build_result(decoder.task, outcome.recognitions[0].parts, utterance.id, utterance.speaker, seconds)
    speaker = outcome.speaker
    environment = speaker.environment
    if environment is None:
        raise RecogError(f"the scheme {scheme.name} does not estimate the noise with these options; leave them out")
    front_end = outcome.acoustics.front_end
    search = {name: options[name] for name in ("lexicon", "lm_weight", "word_penalty") if name in options}
    before = Recogniser(model, lm, compensate="none", times=True, **search).decode(utterance)

    if front_end != model.front_end:
        log.warning(
            "the recording has a narrower band than the model, so only up to %.0f Hz is shown", front_end.high_frequency
        )
    wide, gains = model.front_end, _filter_gains(front_end)
    log_mel = wide.log_mel(utterance.load(wide.sample_rate))
    spectrogram = log_mel[:, : front_end.filters] - gains
    heard = np.exp(spectrogram[wide.audible(wide.cepstra_of(log_mel))]).mean(axis=0)
    # The noise is log-normal, so its mean power is above that of its mean cepstrum.
    spread = environment.noise_variance[0] @ front_end.dct**2
    noise = np.exp(environment.noise_mean @ front_end.dct + spread / 2 - gains)
    levels = {
        "recording": np.log(heard) / DECIBEL,
        "noise": np.log(noise) / DECIBEL,
        "channel": environment.channel @ front_end.dct / DECIBEL,
    }
    rows: list[dict] = [
        {"frequency_hz": round(centre)}
        | {f"{name}_db": round(float(values[i]), 1) for name, values in levels.items()}
        | {"snr_db": _snr(heard[i], noise[i])}
        for i, centre in enumerate(front_end.centres)
    ]
    facts: dict = {
        "recording": utterance.id,
        "seconds": round(seconds, 2),
        "snr_db": _snr(heard.sum(), noise.sum()),
        "t60_seconds": speaker.room.t60 if speaker.room else None,
        "scheme": compensate,
        "uncompensated": before.text,
        "compensated": after.text,
    }
    key = (
        "Mean power in each mel filter, in decibels below full scale. The channel is relative to the model's\n"
        "training speech. An SNR is blank where the noise accounts for all the power."
    )
    words = {"none": before.timings, compensate: after.timings}
    figure = noise_figure(spectrogram / DECIBEL, front_end, levels, words, utterance.start, facts["snr_db"])
    return Analysis("noise", facts, rows, key, figure)


def _filter_gains(front_end: FrontEnd) -> Floats:
    """The log of what pre-emphasis, the window and the scaling do to the power in each filter."""
    angles = 2 * np.pi * np.fft.rfftfreq(front_end.fft_size)
    emphasis = np.abs(1 - front_end.preemphasis * np.exp(-1j * angles)) ** 2
    window = (np.hamming(front_end.window_samples) ** 2).sum() * front_end.fft_size / 2
    return np.log(FULL_SCALE**2 * window * (front_end.filterbank @ emphasis) / front_end.filterbank.sum(axis=1))


def _snr(total: float, noise: float) -> float | None:
    return round(float(np.log(total / noise - 1) / DECIBEL), 1) if total > noise else None
