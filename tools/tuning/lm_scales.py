"""Decoding once, and then reading the last lattices at several weights of the language model."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import recog
from recog.corpus.batches import batches_by
from recog.frontend.loader import load_segment
from recog.recognition.files import FileDecoder
from recog.recognition.recogniser import decoder_of
from recog.recognition.searcher import Hypothesis
from recog.recognition.tasks.task import Task
from recog.speaker.state import SpeakerState

SCALES = (0.7, 0.85, 1.0, 1.2, 1.45)
"""Shares of the usual weight, such as `Scheme.lm_scale` gives."""


@dataclass
class Decoded:
    """Each utterance's words, its words at each of the `SCALES`, and the CPU seconds of the decoding alone."""

    texts: dict[str, str] = field(default_factory=dict)
    by_scale: dict[float, dict[str, str]] = field(default_factory=dict)
    cpu: float = 0.0


def decode_at_scales(recogniser: recog.Recogniser, speech: Sequence[recog.Utterance], *, with_scales: bool) -> Decoded:
    """Decode each speaker as one batch. A single pass has lattices, and so scales, only if asked for times."""
    files = FileDecoder(decoder_of(recogniser))
    front_end = files.decoder.acoustics.model.front_end
    decoded = Decoded()
    for batch in batches_by(speech, files.key, most=len(speech)):
        start = time.process_time()
        segments = [load_segment(utterance, front_end).with_pauses() for utterance in batch]
        outcomes = files.recognise(segments, files.key(batch[0]))
        decoded.cpu += time.process_time() - start
        for outcome in outcomes:
            for member, recognition in zip(outcome.group.members, outcome.recognitions, strict=True):
                name = batch[member].id
                decoded.texts[name] = " ".join(word for part in recognition.parts for word in part.words)
                for scale in SCALES if with_scales and recognition.hypothesis.lattice else ():
                    text = words_at(files.decoder.task, recognition.hypothesis, scale)
                    decoded.by_scale.setdefault(scale, {})[name] = text
    return decoded


def words_at(task: Task, hypothesis: Hypothesis, scale: float) -> str:
    """Return the words that a lattice gives at this share of the usual weight."""
    lattice = hypothesis.lattice
    factor = task.options.compensation.scheme.lm_scale / scale
    reweighted = replace(hypothesis, lattice=replace(lattice, acoustics=factor * lattice.acoustics), chosen_path=None)
    return " ".join(task.reader.spoken_words(task.searcher(SpeakerState()).decided(reweighted).path))
