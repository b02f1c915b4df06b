"""A small source-filter talker that says digits, so that a demonstration or a test needs no data."""

from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from recog.corpus.utterance import Utterance
from recog.support.arrays import Floats

_Spectra = NDArray[np.complexfloating[Any, Any]]

SAMPLE_RATE = 16000

LEXICON = {
    "ZERO": "Z IY R OW",
    "ONE": "W AH N",
    "TWO": "T UW",
    "THREE": "TH R IY",
    "FOUR": "F AO R",
    "FIVE": "F AY V",
    "SIX": "S IH K S",
    "SEVEN": "S EH V AH N",
    "EIGHT": "EY T",
    "NINE": "N AY N",
}

_HOP = SAMPLE_RATE // 100
# Applied before and after filtering; its square adds up to one at half overlap.
_WINDOW = np.sin(np.pi * (np.arange(2 * _HOP) + 0.5) / (2 * _HOP)).astype(np.float32)
_HERTZ = fft.rfftfreq(2 * _HOP, 1 / SAMPLE_RATE).astype(np.float32)
_BANDWIDTHS = (90, 120, 170, 250)
_FOURTH_FORMANT = 3500
_NOISE_FLOOR = 2e-4
# The standard deviation of the logarithm of each field of a gesture, from one saying to the next.
_JITTER = (0.12, 0.03, 0.03, 0.02, 0.15, 0.15, 0.04)


class _Gesture(NamedTuple):
    """A target that the talker holds for some 10 ms frames. Frequencies are in hertz."""

    frames: int
    f1: float
    f2: float
    f3: float
    voicing: float = 1.0
    hiss: float = 0.0
    hiss_centre: float = 4000.0


class _Voice(NamedTuple):
    """A talker's pitch in hertz, tract length and tempo as ratios to the usual ones, and root mean square level."""

    pitch: float
    tract_length: float
    tempo: float
    level: float


# A diphthong is two targets, and a stop is a closure and a burst.
_GESTURES = {
    "AH": [_Gesture(10, 640, 1190, 2390)],
    "AO": [_Gesture(14, 570, 840, 2410)],
    "AY": [_Gesture(11, 730, 1150, 2450), _Gesture(8, 420, 1950, 2550, 0.8)],
    "EH": [_Gesture(11, 550, 1770, 2490)],
    "EY": [_Gesture(10, 480, 1950, 2550), _Gesture(8, 330, 2200, 2800, 0.8)],
    "IH": [_Gesture(10, 400, 1950, 2560)],
    "IY": [_Gesture(13, 280, 2280, 3000)],
    "OW": [_Gesture(9, 540, 1000, 2350), _Gesture(8, 400, 800, 2300, 0.8)],
    "UW": [_Gesture(16, 310, 920, 2240)],
    "R": [_Gesture(8, 350, 1100, 1450, 0.7)],
    "W": [_Gesture(8, 300, 620, 2150, 0.6)],
    "N": [_Gesture(8, 250, 1500, 2700, 0.45)],
    "V": [_Gesture(7, 240, 1100, 2100, 0.3, 0.06, 2500)],
    "Z": [_Gesture(9, 250, 1450, 2600, 0.3, 0.25, 5500)],
    "F": [_Gesture(10, 340, 1100, 2100, 0.0, 0.10, 2500)],
    "TH": [_Gesture(10, 320, 1350, 2550, 0.0, 0.08, 6500)],
    "S": [_Gesture(11, 320, 1450, 2600, 0.0, 0.40, 5500)],
    "T": [_Gesture(4, 350, 1700, 2600, 0.0), _Gesture(5, 350, 1700, 2600, 0.0, 0.35, 3800)],
    "K": [_Gesture(4, 300, 2000, 2500, 0.0), _Gesture(4, 300, 2000, 2500, 0.0, 0.30, 1900)],
}


def synthesise_corpus(*, speakers: int, utterances: int, seed: int) -> list[Utterance]:
    """Return `utterances` digit strings from each of `speakers`, sorted by id. Each seed has its own speakers."""
    corpus = []
    for speaker_number in range(speakers):
        random = _generator(seed, speaker_number)
        speaker = f"talker{seed}-{speaker_number:02}"
        voice = _choose_voice(random)
        for number in range(utterances):
            words = random.choice(list(LEXICON), random.integers(2, 7)).tolist()
            samples = _speak(_plan_gestures(words, random), voice, random)
            corpus.append(Utterance(f"{speaker}-{number:03}", samples, " ".join(words), speaker, SAMPLE_RATE))
    return sorted(corpus, key=lambda utterance: utterance.id)


def synthesise_noise(seconds: float, *, seed: int) -> Floats:
    """Return a rumble at `SAMPLE_RATE` that swells and fades a little. It can be looped without a click."""
    length = round(seconds * SAMPLE_RATE)
    if length < 1:
        return np.zeros(0, np.float32)
    random = _generator(seed)
    colour = 1 / np.hypot(1, fft.rfftfreq(length, 1 / SAMPLE_RATE) / 500)
    white = random.standard_normal(length)
    noise = fft.irfft(fft.rfft(white) * colour, length)
    swells = max(1, round(0.7 * seconds))
    noise *= 1 + 0.2 * np.sin(2 * np.pi * (swells * np.arange(length) / length + random.random()))
    return (0.05 * noise / np.sqrt(np.mean(noise**2))).astype(np.float32)


def _generator(seed: int, *stream: int) -> np.random.Generator:
    # numpy refuses negative seeds.
    return np.random.default_rng(np.random.SeedSequence(seed % 2**64, spawn_key=stream))


def _choose_voice(random: np.random.Generator) -> _Voice:
    pitch = random.uniform(90, 210)
    # Higher voices tend to come from shorter vocal tracts.
    tract_length = (140 / pitch) ** 0.12 * random.uniform(0.96, 1.04)
    return _Voice(pitch, tract_length, tempo=random.uniform(0.85, 1.15), level=random.uniform(0.025, 0.06))


def _plan_gestures(words: list[str], random: np.random.Generator) -> list[_Gesture]:
    """Return the gestures that say the words, with silence at each end and sometimes between words."""

    def silence(shortest: int, longest: int) -> _Gesture:
        return _Gesture(int(random.integers(shortest, longest)), 500, 1500, 2500, voicing=0.0)

    gestures = [silence(18, 32)]
    for position, word in enumerate(words):
        if position and random.random() < 0.3:
            gestures.append(silence(8, 22))
        for phone in LEXICON[word].split():
            gestures += _GESTURES[phone]
    return [*gestures, silence(18, 32)]


def _speak(gestures: list[_Gesture], voice: _Voice, random: np.random.Generator) -> Floats:
    """Return the samples: pulses through the formants, plus white noise through one broad resonance."""
    targets = np.array(gestures)
    # Nobody says a phone the same way twice.
    targets *= random.lognormal(0, _JITTER, targets.shape)
    durations = np.rint(targets[:, 0] / voice.tempo).astype(int)
    _, f1, f2, f3, voicing, hiss, hiss_centre = np.repeat(targets, durations, axis=0).T
    length = (len(voicing) - 1) * _HOP

    formants = [_glide(track, 7) for track in (f1, f2, f3, np.full_like(f1, _FOURTH_FORMANT))]
    vowel = np.ones((len(voicing), len(_HERTZ)), np.float32) / np.hypot(1, _HERTZ / 600)
    for formant, bandwidth in zip(formants, _BANDWIDTHS, strict=True):
        vowel *= _resonance(formant / voice.tract_length, bandwidth)
    fricative = _HERTZ * _resonance(_glide(hiss_centre, 1) / voice.tract_length, 2000)

    pulses = _glottal_pulses(length, voice.pitch * random.uniform(0.93, 1.07))
    breath = random.standard_normal(length, np.float32)
    spectra = _analyse(pulses + 0.05 * breath) * _with_level(vowel, _glide(voicing, 3))
    spectra += _analyse(breath) * _with_level(fricative, _glide(hiss, 3))
    return voice.level * _overlap_add(spectra) + _NOISE_FLOOR * random.standard_normal(length, np.float32)


def _glide(track: Floats, frames: int) -> Floats:
    """Return (frames, 1), in which each step between targets has become a transition of `frames`, an odd number."""
    weights = np.hanning(frames + 2)[1:-1]
    smooth = np.convolve(np.pad(track, frames // 2, "edge"), weights / weights.sum(), "valid")
    return smooth.astype(np.float32)[:, None]


def _resonance(centre: Floats, bandwidth: float) -> Floats:
    """Return the gain (frames, bins) of a pair of poles, F² / |F² − f² + jBf|."""
    return centre**2 / np.sqrt((centre**2 - _HERTZ**2) ** 2 + (bandwidth * _HERTZ) ** 2)


def _with_level(gains: Floats, level: Floats) -> Floats:
    """Scale each frame of (frames, bins) gains so that its root mean square is `level`."""
    return gains * (level / np.sqrt(np.mean(gains**2, axis=1, keepdims=True)))


def _glottal_pulses(length: int, pitch: float) -> Floats:
    """Return a pulse train of unit power and no offset, whose pitch falls as in a statement."""
    cycles = np.cumsum(np.linspace(1.1, 0.9, length) * (pitch / SAMPLE_RATE))
    pulses = np.diff(np.floor(cycles), prepend=0).astype(np.float32)
    return (pulses - pulses.mean()) / pulses.std()


def _analyse(samples: Floats) -> _Spectra:
    """Return the short-time spectra (frames, bins) of the samples."""
    frames = sliding_window_view(np.pad(samples, _HOP), 2 * _HOP)[::_HOP]
    return fft.rfft(frames * _WINDOW)


def _overlap_add(spectra: _Spectra) -> Floats:
    """Return the samples of short-time spectra (frames, bins)."""
    frames = fft.irfft(spectra) * _WINDOW
    return (frames[:-1, _HOP:] + frames[1:, :_HOP]).ravel()
