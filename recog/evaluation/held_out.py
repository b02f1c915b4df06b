"""Testing a new model on a share of its corpus that it was not trained on."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from recog.acoustic.model import Model
from recog.corpus.utterance import Utterance
from recog.evaluation.error_rates import Score, score
from recog.language.ngram.estimation import estimate_lm
from recog.language.ngram.perplexity import measure_perplexity
from recog.recognition.recogniser import Recogniser
from recog.support.cache import digest
from recog.support.errors import RecogError, counted, only_problems

_FEWEST_SPEAKERS = 5  # with fewer, a whole speaker is too much to hold out


@dataclass(frozen=True)
class HeldOutResult:
    """The errors on held-out speech, with a trigram of the training texts. `unknown` is the share of words it lacks."""

    words: Score
    letters: Score
    unknown: float
    has_new_speakers: bool

    def __str__(self) -> str:
        who = "other speakers" if self.has_new_speakers else "the same speakers"
        return (
            f"held out: {counted(len(self.words.utterances), 'utterance')} of {who}, "
            f"with a trigram of the training text\n"
            f"word errors: {self.words.wer:.1f}% of {self.words.words:,}\n"
            f"letter errors: {self.letters.wer:.1f}% of {self.letters.words:,}\n"
            f"unknown words: {self.unknown:.1%}"
        )


def check_share(share: float) -> None:
    """Refuse a share of the corpus that cannot be held out."""
    if not 0 < share <= 0.5:
        raise RecogError(f"--held-out is {share}; give a share above 0 and up to 0.5, such as 0.1")


def divided(utterances: Sequence[Utterance], share: float) -> tuple[list[Utterance], list[Utterance]]:
    """Return the utterances to train on, and about this share to test on: whole speakers, if there are enough."""
    transcribed = [utterance for utterance in utterances if utterance.words]
    by_speaker = len({utterance.speaker for utterance in transcribed}) >= _FEWEST_SPEAKERS

    def group_of(utterance: Utterance) -> str:
        return digest((by_speaker and utterance.speaker) or utterance.id)

    shuffled = sorted(transcribed, key=group_of)
    held_groups = set(map(group_of, shuffled[: max(1, round(share * len(shuffled)))]))
    held = {utterance for utterance in transcribed if group_of(utterance) in held_groups}
    if len(held) == len(transcribed):
        raise RecogError("the corpus is too small to hold any of it out; leave out --held-out")
    return [each for each in utterances if each not in held], [each for each in utterances if each in held]


def held_out_result(
    model: Model, training: Sequence[Utterance], held: Sequence[Utterance], jobs: int | None
) -> HeldOutResult:
    """Decode and score the held-out speech. Its own texts have no part in the language model."""
    language = model.language
    alphabet = model.alphabet.letters or None
    with tempfile.TemporaryDirectory(prefix="recog-") as folder, only_problems():
        lm = Path(folder, "training.arpa")
        texts = [utterance.text or "" for utterance in training]
        trigram = estimate_lm(sentences=texts, output=lm, language=language, alphabet=alphabet)
        results = list(Recogniser(model, lm).decode_corpus(held, jobs=jobs))
    unknown = measure_perplexity(trigram, sentences=[each.text or "" for each in held], language=language).unknown_rate
    words, letters = (score(held, results, characters=by, language=language, alphabet=alphabet) for by in (False, True))
    known_speakers = {utterance.speaker for utterance in training}
    return HeldOutResult(words, letters, unknown, known_speakers.isdisjoint(utterance.speaker for utterance in held))
