"""A state for every frame of clean speech, with or without a transcript."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from recog.acoustic.hmm import Hmm
from recog.acoustic.model import Model
from recog.acoustic.topology import GARBAGE
from recog.frontend.dynamics import with_dynamics
from recog.graphs.lexicon_fst import Variant, variants_of
from recog.graphs.pronouncing import ListedWords, lexicon_for
from recog.language.lexicon.entries import Lexicon
from recog.language.text.normalise import words_of
from recog.scoring.decodable import GaussianDecodable
from recog.search.forced import ForcedAligner
from recog.search.transcript import Transcript
from recog.support.arrays import Floats, Ints
from recog.support.errors import counted, log
from recog.support.text import fold

_LONGEST_ALIGNED = 6000  # frames; the search's memory grows with the square of this
_FRAMES_AT_ONCE = 1024


def label_frames(model: Model, speech: Sequence[tuple[Sequence[str], Floats]]) -> Ints:
    """Return the tied state of every frame, for utterances given as their words and their (frames, cepstra) statics.

    Where the words do not align, each frame takes its likeliest state.
    """
    listed = ListedWords(model, Lexicon({}))
    read = partial(words_of, listed=lambda word: fold(word) in listed, language=model.language)
    speech = [(read(" ".join(words)), statics) for words, statics in speech]
    hmm = model.hmm
    variants = _variants(model, {word for words, _ in speech for word in words})
    labels = []
    guessed = 0
    for words, statics in speech:
        features = with_dynamics(statics)
        states = None
        if words and all(variants[word] for word in words) and len(features) <= _LONGEST_ALIGNED:
            aligner = ForcedAligner(Transcript.of([variants[word] for word in words]), hmm)
            states = aligner.states(GaussianDecodable.of_features(features, hmm.mixtures))
        if states is None:
            states = _likeliest_states(hmm, features)
            guessed += 1
        labels.append(states)
    if guessed:
        log.warning(
            "%s could not be aligned to a transcript, so each frame takes its likeliest state",
            counted(guessed, "clean utterance"),
        )
    return np.concatenate(labels)


def _likeliest_states(hmm: Hmm, features: Floats) -> Ints:
    """Return the state with the highest posterior in each frame, taken alone."""
    log_priors = np.log(np.maximum(hmm.frames, 1))
    blocks = np.array_split(features, len(features) // _FRAMES_AT_ONCE + 1)
    return np.concatenate([(hmm.mixtures.score(block) + log_priors).argmax(axis=1) for block in blocks])


def _variants(model: Model, words: set[str]) -> dict[str, list[Variant]]:
    """Return each word's pronunciations. One that has none gets the garbage phone, if the model has that."""
    numbers = {phone: number for number, phone in enumerate(model.phones)}
    lexicon, _ = lexicon_for(model, words, Lexicon({}))
    garbage: list[Variant] = [((numbers[GARBAGE],), 0.0)] if GARBAGE in numbers else []
    return {word: variants_of(lexicon.lookup(word), numbers) or garbage for word in words}
