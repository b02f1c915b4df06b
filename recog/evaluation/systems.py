"""The systems of an evaluation: each model under each entry, ready to decode any condition."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from recog.acoustic.model import Model
from recog.acoustic.shipped import find_model
from recog.corpus.layouts import CorpusSource
from recog.evaluation.cells import Cell, contents_of, recipe_of
from recog.evaluation.conditions import Condition
from recog.evaluation.entries import Entry
from recog.evaluation.files_read import FilesRead
from recog.evaluation.stereo import StereoSource
from recog.evaluation.timing import TimedDecoder, clock_for
from recog.evaluation.true_noise import hears_true_noise, recogniser_options
from recog.recognition.recogniser import Recogniser, decoder_of
from recog.speaker.acoustics import AcousticsByBandwidth
from recog.support.cache import digest
from recog.support.errors import RecogError
from recog.support.files import PathName

ModelSource = Model | PathName | None


@dataclass(frozen=True)
class Bench:
    """What all the systems of an evaluation share.

    Attributes:
        training: Clean speech, from which stereo data is made.
        plug_in_files: What was read while the plug-ins were loaded.
        scratch: A folder that lasts as long as the evaluation.
    """

    conditions: Sequence[Condition]
    lm: PathName | list[str] | None
    training: CorpusSource | None
    plug_in_files: FilesRead
    scratch: Path
    jobs: int | None
    scheduler: str | None

    def systems(self, models: Mapping[str | None, ModelSource], entries: Sequence[Entry]) -> list["System"]:
        """Return a system for each entry under each of these named models. Bad options are refused before any work."""
        systems = []
        for number, (name, model) in enumerate(models.items()):
            stereo = self._stereo_source(entries, model, self.scratch / f"stereo-{number}")
            contents = digest(contents_of(model), contents_of(self.lm), clock_for(self.scheduler))
            for entry in entries:
                systems.append(System(self, name, model, contents, entry, stereo if entry.needs_stereo else None))
        return systems

    def _stereo_source(self, entries: Sequence[Entry], model: ModelSource, folder: Path) -> StereoSource | None:
        """Return the checked stereo data for the entries that learn from it, or None if none does."""
        learners = [entry for entry in entries if entry.needs_stereo]
        if not learners:
            if self.training is not None:
                raise RecogError("no listed scheme can use --training; list one that learns from stereo data")
            return None
        if self.training is not None and any(condition.room for condition in self.conditions):
            raise RecogError("--training cannot be put in a --room; make pairs with `recog mix`, and give --stereo")
        loaded = find_model(model)
        for entry in learners:
            AcousticsByBandwidth.check(loaded, entry.compensation(stereo=None, known_stereo=folder))
        source = StereoSource(loaded, self.training, learners[0].options.get("stereo"), folder)
        source.check(self.conditions)
        return source


class System:
    """One model under one entry.

    Attributes:
        model_name: The model's name, if the evaluation has several.
        recipe: A digest of all that decides its words, but the audio and the files that it comes to read.
        language: The code of the language in which its words are scored, if that is known.
        set_up_files: A digest of each of the user's files that it read in being made.
    """

    def __init__(
        self,
        bench: Bench,
        model_name: str | None,
        model: ModelSource,
        contents: str,
        entry: Entry,
        stereo: StereoSource | None,
    ) -> None:
        """Make the recogniser. `contents` is a digest of the model and of what the bench gives every system."""
        self.model_name = model_name
        self.entry = entry
        self.recipe = digest(contents, recipe_of(entry, stereo.digest if stereo else None))
        self._bench = bench
        self._model = model
        self._stereo = stereo
        already_read = bench.plug_in_files if entry.is_plug_in else None
        self._files = FilesRead(bench.scratch, has_plug_in=entry.is_plug_in, already_read=already_read)
        if stereo:
            # Each condition needs a new decoder. This one only shows which files the language model is made of.
            self._decoder = self._new_decoder("none", {"lexicon": entry.options.get("lexicon")})
        else:
            self._decoder = self._new_decoder(entry.scheme, recogniser_options(entry))
        self.set_up_files = self._files.users_files()

    def decode(self, condition: Condition) -> Cell:
        """Decode all of a condition's speech."""
        decoder = self._decoder
        if self._stereo:
            decoder = self._new_decoder(self.entry.scheme, self._stereo.options(condition, self.entry))
        return decoder.decode(condition, true_noise=hears_true_noise(self.entry) and condition.recording is not None)

    def _new_decoder(self, scheme: Any, options: Mapping[str, Any]) -> TimedDecoder:
        with self._files.recording():
            recogniser = Recogniser(self._model, self._bench.lm, compensate=scheme, **options)
        self.language = decoder_of(recogniser).acoustics.model.language
        return TimedDecoder(recogniser, self._files, self._bench.jobs, self._bench.scheduler)
