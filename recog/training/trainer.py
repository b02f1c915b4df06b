"""Training from a flat start to tied cross-word triphones."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Literal

from recog.acoustic.extended import FULL_CLASSES
from recog.acoustic.model import MODEL, Model, TrainingSummary, pack_lexicon
from recog.acoustic.topology import STATES_PER_PHONE
from recog.corpus.layouts import CorpusSource, read_corpus
from recog.corpus.utterance import Utterance, corpus_digest
from recog.frontend.mfcc import FrontEnd
from recog.language.lexicon.entries import read_lexicon
from recog.support.cache import digest
from recog.support.errors import RecogError, counted, log, name_some
from recog.support.files import PathName
from recog.support.version import VERSION
from recog.support.workers import Workers, start_workers
from recog.training.conditions import ADAPTIVE, Canonical
from recog.training.iteration import Iteration
from recog.training.pronunciations import count_pronunciations, with_probabilities
from recog.training.schedule import default_sizes, normalising_plan, plan
from recog.training.shards import ShardPlan, plan_shards, prepare_shard
from recog.training.vocabulary import Vocabulary
from recog.training.windows import estimate_windows, gather_windows
from recog.training.workspace import workspace

_PRESET_ADAPTATION = {"fast": "none", "balanced": "none", "accurate": "vts+cmllr"}


def train(
    corpus: CorpusSource,
    *,
    lexicon: PathName | Mapping[str, str | Sequence[str]],
    output: PathName | None = None,
    states: int | None = None,
    gaussians: int | None = None,
    preset: Literal["fast", "balanced", "accurate"] = "balanced",
    adaptive: str | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Model:
    """Train a model on transcribed speech.

    `corpus` is a folder, audio files or `Utterance`s. `lexicon` is a file, or maps each word to its
    phones. `states` and `gaussians` are upper limits, which by default follow the amount of speech.
    `adaptive` is "vts", "jud", "cmllr", a pair such as "vts+cmllr", or "none"; it overrides the preset's.
    The model is the same for any workers. Utterances that cannot be used are logged and left out.
    With `output`, the model is saved before the run's checkpoint is deleted.
    """
    _check_sizes(states, gaussians)
    if output is not None:
        MODEL.check_writable(output)
    kinds = _adaptation(preset, adaptive)
    utterances = _transcribed(read_corpus(corpus, part="train"))
    vocabulary = Vocabulary.match(utterances, read_lexicon(lexicon))
    front_end, packed = _front_end(utterances), pack_lexicon(vocabulary.lexicon)
    recipe = repr((VERSION, front_end, states, gaussians, preset, sorted(kinds)))
    with (
        start_workers(jobs, scheduler) as workers,
        workspace(digest(recipe, packed, corpus_digest(utterances))) as folder,
    ):
        sources = [utterance.portable() for utterance in utterances] if scheduler else utterances
        shards, frames, errors = _prepare(plan_shards(folder, sources, vocabulary.variants), front_end, workers)
        for error in errors:
            log.error("%s", error)
        if not shards:
            raise RecogError("none of the corpus's audio could be read; see the errors above")
        hours = sum(frames.values()) * front_end.frame_shift / 3600
        log.info("training on %s, %.1f minutes", counted(len(frames), "utterance"), 60 * hours)
        sizes = default_sizes(hours, states, gaussians)
        passes = plan(
            len(vocabulary.phones) * STATES_PER_PHONE,
            *sizes,
            hours,
            adaptive=bool(kinds - {"cmllr"}),
            quick=preset == "fast",
        )
        passes += normalising_plan(*sizes) if "cmllr" in kinds else []
        progress = Iteration(folder, shards, vocabulary.phones, front_end.dct, kinds, workers).run(passes)

        assert progress.alignment is not None
        hmm = replace(progress.hmm, mixtures=progress.hmm.mixtures.single_precision())
        classes, normalised = hmm.grow_classes(), progress.sat
        top = classes.assign(FULL_CLASSES)
        task = partial(
            gather_windows,
            canonical=Canonical(hmm, front_end.dct, kinds),
            classes=top,
            alignment=progress.alignment,
        )
        extended = estimate_windows(workers.total(task, shards), hmm, top)
        usage = workers.total(
            partial(count_pronunciations, phones=vocabulary.phones, alignment=progress.alignment), shards
        )

        if unaligned := sorted(set(progress.unaligned)):
            log.warning(
                "%s would not align; check the transcripts of: %s",
                counted(len(unaligned), "utterance"),
                name_some(unaligned, len(unaligned)),
            )
        used = frames.keys() - unaligned
        summary = TrainingSummary(
            utterances=len(used),
            speakers=len({utterance.speaker for utterance in utterances if utterance.id in used} - {None}),
            seconds=round(sum(frames[name] for name in used) * front_end.frame_shift, 2),
            log_likelihood=round(progress.log_likelihood / progress.frames, 3),
            adaptation="+".join(kind for kind in ADAPTIVE if kind in kinds) or "none",
        )
        model = Model(
            front_end,
            vocabulary.phones,
            hmm,
            classes,
            extended,
            summary,
            pack_lexicon(with_probabilities(vocabulary.lexicon, usage)),
            sat=normalised and replace(normalised, mixtures=normalised.mixtures.single_precision()),
        )
        if output is not None:
            model.save(output)
    return model


def _check_sizes(states: int | None, gaussians: int | None) -> None:
    for name, size in (("states", states), ("gaussians", gaussians)):
        if size is not None and size < 1:
            raise RecogError(f"--{name} is {size}; it must be 1 or more")
    if states and gaussians and gaussians < states:
        raise RecogError(f"{gaussians} Gaussians cannot serve {states} states; ask for at least one for each")


def _adaptation(preset: str, adaptive: str | None) -> frozenset[str]:
    if preset not in _PRESET_ADAPTATION:
        raise RecogError(f"--preset is {preset}; choose from {', '.join(_PRESET_ADAPTATION)}")
    kinds = frozenset(re.split("[,+]", adaptive or _PRESET_ADAPTATION[preset])) - {"none"}
    if not kinds <= set(ADAPTIVE) or kinds >= {"vts", "jud"}:
        raise RecogError(f"--adaptive is {adaptive}; choose vts, jud, cmllr, vts+cmllr or jud+cmllr, or none")
    return kinds


def _transcribed(utterances: list[Utterance]) -> list[Utterance]:
    bare = [utterance.id for utterance in utterances if utterance.text is None]
    if len(bare) == len(utterances):
        raise RecogError("the corpus has no transcripts; add a `text` file, or a .txt file beside each recording")
    if bare:
        log.warning("left out %s with no transcript: %s", counted(len(bare), "utterance"), name_some(bare))
    return [utterance for utterance in utterances if utterance.text is not None]


def _front_end(utterances: Sequence[Utterance]) -> FrontEnd:
    """Suit the commonest sample rate."""
    rates: Counter[int] = Counter()
    for utterance in utterances[:: max(1, len(utterances) // 100)]:
        with suppress(RecogError):  # reported when its features are made
            rates[utterance.native_rate()] += 1
    return FrontEnd.for_rate(rates.most_common(1)[0][0]) if rates else FrontEnd()


def _prepare(
    plans: list[ShardPlan], front_end: FrontEnd, workers: Workers
) -> tuple[list[Path], dict[str, int], list[str]]:
    """The shards that hold speech, each utterance's count of frames, and the errors."""
    shards, frames, errors = [], {}, []
    for shard, (own, faults) in zip(
        plans, workers.map(partial(prepare_shard, front_end=front_end), plans), strict=True
    ):
        shards += [shard.path] if own else []
        frames.update(own)
        errors += faults
    return shards, frames, errors
