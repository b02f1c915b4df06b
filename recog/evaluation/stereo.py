"""The stereo data of each condition: a training corpus in that condition's noise, or pairs that were given."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from recog.acoustic.model import Model
from recog.compensation.stereo.pairs import StereoPairs, read_stereo_corpora
from recog.compensation.stereo.statistics import StereoStatistics
from recog.compensation.stereo.stored import save_stereo
from recog.corpus.layouts import CorpusSource, read_corpus
from recog.corpus.utterance import Utterance, corpus_digest
from recog.evaluation.conditions import Condition
from recog.evaluation.entries import Entry
from recog.evaluation.rows import CLEAN
from recog.support.blas import single_threaded_blas
from recog.support.cache import digest
from recog.support.errors import RecogError


class StereoSource:
    """The stereo data of an evaluation.

    It keeps only the latest condition's pairs, and stores what is learned from them in `folder`.
    """

    def __init__(
        self, model: Model, training: CorpusSource | None, stereo: Sequence[CorpusSource] | None, folder: Path
    ) -> None:
        if (training is None) == (stereo is None):
            raise RecogError("a listed scheme learns from stereo data; give either --training CORPUS or --stereo")
        self._model = model
        self._folder = folder
        self._noisy: list[Utterance] | None = None
        if training is not None:
            self._clean = read_corpus(training, part="train")
        elif stereo is not None:
            self._clean, self._noisy = read_stereo_corpora(stereo)
        self.digest = digest(corpus_digest(self._clean), corpus_digest(self._noisy or []))
        self._paired_condition: Condition | None = None
        self._latest_pairs: StereoPairs | None = None
        self._learned: set[Path] = set()

    def check(self, conditions: Sequence[Condition]) -> None:
        """Refuse a condition whose noise is unknown, and stereo data that holds any of the test speech."""
        for condition in conditions:
            if self._noisy is None and condition.recording is None and condition.snr != CLEAN:
                raise RecogError(
                    f"--training needs --noise, as the noise in {condition.name} is unknown; "
                    "give that, or pairs with --stereo"
                )
        distinct_speech = {id(condition.speech): condition.speech for condition in conditions}
        for speech in distinct_speech.values():
            tested = {utterance.id: utterance for utterance in speech.utterances}
            for utterance in (*self._clean, *(self._noisy or ())):
                if utterance.id in tested and _same_speech(utterance, tested[utterance.id]):
                    raise RecogError(f"the stereo data holds the test utterance {utterance.id}; give training speech")

    def options(self, condition: Condition, entry: Entry) -> Mapping[str, Any]:
        """Return the entry's options, with the file of stereo statistics that it needs in this condition."""
        pairs_are_stale = self._noisy is None and self._paired_condition is not condition
        if self._latest_pairs is None or pairs_are_stale:
            self._latest_pairs = self._pairs(condition)
            self._paired_condition = condition
            self._learned = set()
        classes = entry.compensation(stereo=None, known_stereo=self._folder).settings.classes
        path = self._folder / f"{entry.scheme.division}-{classes}"
        if path not in self._learned:
            with single_threaded_blas():
                statistics = StereoStatistics.learn(self._latest_pairs, entry.scheme.division, classes)
                save_stereo(path, statistics, self._model)
            self._learned.add(path)
        return {**entry.options, "stereo": None, "known_stereo": path}

    def _pairs(self, condition: Condition) -> StereoPairs:
        """Return the given pairs, or else pair the training speech with itself in this condition's noise."""
        if self._noisy is None and condition.recording:
            return StereoPairs.of(self._model, self._clean, condition.corrupt(self._clean))
        pairs = StereoPairs.of(self._model, self._clean, self._noisy or self._clean)
        return pairs.checked() if self._noisy else pairs


def _same_speech(one: Utterance, other: Utterance) -> bool:
    """Return whether two utterances with one id are the same speech. Their audio may differ by its noise."""
    with suppress(RecogError):
        return one.words in ([], other.words) and abs(one.duration() - other.duration()) < 1e-3
    return False
