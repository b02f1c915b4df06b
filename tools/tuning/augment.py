"""Copy a corpus, with a share of each speaker's utterances in a simulated room or in a training noise.

    python -m tools.tuning.augment SETS/libri/train-clean WORK/train-varied --rooms 0.3 --noises 0.1

The utterances that move count as a speaker of their own. Each speaker gets a different room.
"""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np
import soundfile

import recog
from recog.corpus.layouts import read_corpus
from recog.corpus.mixing import corrupt
from recog.corpus.rooms import Room
from recog.support.files import write_text
from tools.common.measure import DATA

RATE = 16000
BANDS = 8  # of frequency, each with a decay time of its own
# The ranges from which each speaker's values are drawn.
DECAY_SECONDS = (0.2, 0.9)  # T60
DIRECT_DB = (-8, 8)  # the direct sound against all the rest
ROOM_SNRS = (15, 35)
NOISE_SNRS = (5, 20)


def simulated_room(generator: np.random.Generator) -> Room:
    """Draw a room: a direct sound, then reflections that thicken into noise and die away, the highest soonest."""
    times = np.arange(RATE) / RATE
    decay = generator.uniform(*DECAY_SECONDS)
    density = np.minimum(0.01 + (times / generator.uniform(0.02, 0.06)) ** 2, 1)
    reflections = generator.normal(size=RATE) * (generator.random(RATE) < density) / np.sqrt(density)
    spectrum = np.fft.rfft(reflections)

    bins = np.arange(len(spectrum))
    band_decays = decay * np.linspace(1, generator.uniform(0.4, 0.9), BANDS)
    tail = np.zeros(RATE)
    for band, band_decay in zip(np.array_split(bins, BANDS), band_decays, strict=True):
        tail += np.fft.irfft(spectrum * np.isin(bins, band)) * 1000 ** (-times / band_decay)
    tail *= times > 0.001

    response = tail / np.linalg.norm(tail) * 10 ** (-generator.uniform(*DIRECT_DB) / 20)
    response[0] = 1
    return Room(response.astype(np.float32), RATE)


def varied(speech: Sequence[recog.Utterance], rooms: float, noises: float) -> Iterator[recog.Utterance]:
    """Yield every utterance, with these shares of each speaker's moved into a room and into a noise."""
    generator = np.random.default_rng(0)
    recordings = sorted((DATA / "noise/train").glob("*.flac"))
    by_speaker = sorted(speech, key=lambda u: (u.speaker or u.id, u.id))
    for speaker, group in groupby(by_speaker, lambda u: u.speaker or u.id):
        utterances = list(group)
        places = (np.arange(len(utterances)) / len(utterances) + generator.random()) % 1
        kinds = np.searchsorted([rooms, rooms + noises], places, "right")
        in_room, in_noise, kept = ([utterances[i] for i in np.flatnonzero(kinds == kind)] for kind in range(3))
        yield from kept
        for name, moved, snrs in (("room", in_room, ROOM_SNRS), ("noise", in_noise, NOISE_SNRS)):
            if moved:
                room = simulated_room(generator) if name == "room" else None
                noise = recog.Utterance("noise", recordings[generator.integers(len(recordings))])
                copies = corrupt(moved, room=room, noise=noise, snr=generator.uniform(*snrs))
                yield from (replace(copy, speaker=f"{speaker}-{name}") for copy in copies)


def augmented(corpus: Path, folder: Path, rooms: float, noises: float) -> Path:
    """Write the varied corpus as a Kaldi data directory, unless it is there already, and return its folder.

    It names the original files of the speech that stays.
    """
    if (folder / "wav.scp").exists():
        return folder
    folder.mkdir(parents=True, exist_ok=True)
    rows = []
    for utterance in varied(read_corpus(corpus, part="train"), rooms, noises):
        audio = utterance.audio
        if isinstance(audio, np.ndarray):
            samples = audio / max(1, np.abs(audio).max())
            audio = folder / f"{utterance.id}.flac"
            soundfile.write(audio, samples, utterance.native_rate())
        rows.append((utterance.id, utterance.text, utterance.speaker or utterance.id, Path(audio).resolve()))
    for column, name in enumerate(("text", "utt2spk", "wav.scp"), 1):
        write_text(folder / name, "".join(f"{row[0]} {row[column]}\n" for row in rows))
    return folder


def main() -> None:
    """Write the copy that the command line describes."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rooms", type=float, default=0.0, help="the share of utterances that move to a room")
    parser.add_argument("--noises", type=float, default=0.0, help="the share that get noise alone")
    augmented(**vars(parser.parse_args()))


if __name__ == "__main__":
    main()
