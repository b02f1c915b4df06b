"""A state for every frame of clean speech, with or without a transcript."""

from collections.abc import Sequence

import numpy as np

from recog.acoustic.model import Model
from recog.acoustic.topology import GARBAGE
from recog.frontend.dynamics import with_dynamics
from recog.graphs.lexicon_fst import Variant, variants_of
from recog.graphs.pronouncing import ListedWords, lexicon_for
from recog.language.lexicon.entries import Lexicon
from recog.language.text.normalise import words_of
from recog.search.transcript import Transcript
from recog.support.arrays import Floats, Ints
from recog.support.errors import counted, log
from recog.support.text import fold

_LONGEST_ALIGNED = 6000  # frames; the search's memory grows with the square of this
_FRAMES_AT_ONCE = 1024


def label_frames(model: Model, speech: Sequence[tuple[Sequence[str], Floats]]) -> Ints:
    """From each utterance's words and statics. Where these do not align, each frame takes its likeliest state."""
    listed = ListedWords(model, Lexicon({}))
    speech = [(words_of(" ".join(words), lambda word: fold(word) in listed), statics) for words, statics in speech]
    hmm, variants = model.hmm, _variants(model, {word for words, _ in speech for word in words})
    priors, labels, guessed = np.log(np.maximum(hmm.frames, 1)), [], 0
    for words, statics in speech:
        features, states = with_dynamics(statics), None
        if words and all(variants[word] for word in words) and len(features) <= _LONGEST_ALIGNED:
            states = Transcript.of([variants[word] for word in words]).states(features, hmm, hmm.mixtures)
        if states is None:
            blocks = np.array_split(features, len(features) // _FRAMES_AT_ONCE + 1)
            states = np.concatenate([(hmm.mixtures.score(block) + priors).argmax(axis=1) for block in blocks])
            guessed += 1
        labels.append(states)
    if guessed:
        log.warning(
            "%s could not be aligned to a transcript, so each frame takes its likeliest state",
            counted(guessed, "clean utterance"),
        )
    return np.concatenate(labels)


def _variants(model: Model, words: set[str]) -> dict[str, list[Variant]]:
    numbers = {phone: number for number, phone in enumerate(model.phones)}
    lexicon, _ = lexicon_for(model, words, Lexicon({}))
    garbage: list[Variant] = [((numbers[GARBAGE],), 0.0)] if GARBAGE in numbers else []
    return {word: variants_of(lexicon.lookup(word), numbers) or garbage for word in words}
