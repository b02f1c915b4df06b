"""The shipped model and `--lm digits` on tightly trimmed 8 kHz clips of one digit each.

The clips are cut from AN4, whose speakers the shipped model has not heard, at boundaries that an AN4
model aligns. Those of the training speakers are for tuning, and those of the test speakers for reporting.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soxr
from measure import AN4_LEXICON, AN4_SIZE, parser_for, show, show_header, trained

import recog
from recog.acoustic.topology import FIRST, PHONE, POSITION, SILENCE_PHONE, STATES_PER_PHONE
from recog.corpus.layouts import read_corpus
from recog.frontend.dynamics import with_dynamics
from recog.graphs.lexicon_fst import variants_of
from recog.search.transcript import Transcript

DIGITS = {"ZERO", "ONE", "TWO", "THREE", "FOUR", "FIVE", "SIX", "SEVEN", "EIGHT", "NINE"}


def clips(corpus: Path, aligner: recog.Model) -> Iterator[recog.Utterance]:
    front_end, numbers = aligner.front_end, {phone: number for number, phone in enumerate(aligner.phones)}
    for utterance in read_corpus(corpus):
        samples = utterance.load(front_end.sample_rate)
        transcript = Transcript.of([variants_of(aligner.lexicon.lookup(word), numbers) for word in utterance.words])
        rows = transcript.align(with_dynamics(front_end.statics(samples)), aligner.hmm, aligner.hmm.mixtures)
        if rows is None:
            continue
        triphones = transcript.triphones[rows // STATES_PER_PHONE]
        spoken = triphones[:, PHONE] != SILENCE_PHONE
        words = np.cumsum(
            spoken & (triphones[:, POSITION] & FIRST > 0) & (np.diff(rows // STATES_PER_PHONE, prepend=-1) != 0)
        )
        for number, word in enumerate(utterance.words, 1):
            if word in DIGITS:
                first, last = np.flatnonzero(spoken & (words == number))[[0, -1]] * front_end.shift_samples
                clip = soxr.resample(samples[first : last + front_end.window_samples], front_end.sample_rate, 8000)
                yield recog.Utterance(f"{utterance.id}-{number}", clip, word, sample_rate=8000)


def main() -> None:
    arguments = parser_for(__doc__, ("train", "test")).parse_args()
    aligner = recog.Model.load(
        trained(arguments.work / "an4.model", arguments.sets / "an4/train-clean", AN4_LEXICON, *AN4_SIZE)
    )
    show_header("Speakers", "Clips", "WER")
    for part in arguments.parts:
        own = list(clips(arguments.sets / f"an4/{part}-clean", aligner))
        show(part, len(own), recog.score(own, recog.Recogniser(lm="digits").decode_corpus(own)).wer)


if __name__ == "__main__":
    main()
