"""Synthetic speech from three of Piper's voices, for the phrases that no recorded set holds.

It needs piper-tts and huggingface-hub. Piper draws its own random numbers, so the clips are kept in a folder.
"""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
import soxr

import recog

RATE = 16000
VOICES = (
    "en/en_US/ljspeech/medium/en_US-ljspeech-medium",
    "en/en_US/john/medium/en_US-john-medium",
    "en/en_GB/cori/high/en_GB-cori-high",
)
SPEEDS = (1.0, 0.93, 1.07)  # of playback, which changes the voice too
MARGIN = 0.6  # seconds of faint hiss at each end


def synthesised(texts: Sequence[str], folder: Path) -> list[recog.Utterance]:
    """Return an utterance of each text. The voices and the speeds take turns."""
    folder.mkdir(parents=True, exist_ok=True)
    utterances = []
    for number, text in enumerate(texts):
        path = folder / f"{number:03}-{'-'.join(text.replace(',', '').split())}.flac"
        if not path.exists():
            chunks = list(_voice(VOICES[number % len(VOICES)]).synthesize(text))
            speed = SPEEDS[number // len(VOICES) % len(SPEEDS)]
            spoken = np.concatenate([chunk.audio_float_array for chunk in chunks])
            samples = np.pad(soxr.resample(spoken, chunks[0].sample_rate * speed, RATE), round(MARGIN * RATE))
            hiss = np.random.default_rng(number).normal(0, 1e-4, len(samples))
            soundfile.write(path, 0.3 * samples + hiss, RATE)
        utterances.append(recog.Utterance(path.stem, path, text))
    return utterances


@cache
def _voice(name: str) -> Any:
    from huggingface_hub import hf_hub_download
    from piper import PiperVoice

    return PiperVoice.load(*(hf_hub_download("rhasspy/piper-voices", f"{name}.{end}") for end in ("onnx", "onnx.json")))
