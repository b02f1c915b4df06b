"""Training from a flat start to tied cross-word triphones."""

import operator
import tempfile
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial, reduce
from pathlib import Path

import numpy as np

from recog.acoustic.classes import ClassTree
from recog.acoustic.extended import FULL_CLASSES
from recog.acoustic.hmm import Hmm
from recog.acoustic.model import Model, TrainingSummary, pack_lexicon
from recog.acoustic.topology import GARBAGE, SILENCE_PHONE, STEPS
from recog.acoustic.tying import TyingTree
from recog.corpus.layouts import CorpusSource, read_corpus
from recog.corpus.utterance import Utterance
from recog.frontend.dynamics import STREAMS
from recog.frontend.mfcc import FrontEnd
from recog.language.lexicon import read_lexicon
from recog.scoring.statistics import Moments
from recog.support.errors import RecogError, counted, log, name_some
from recog.support.files import PathName
from recog.support.workers import Workers, start_workers
from recog.training.passes import PassStatistics, gather, gather_contexts
from recog.training.schedule import default_sizes, plan
from recog.training.shards import prepare_shard
from recog.training.tree import grow_tree
from recog.training.update import reestimate, single_gaussians, split, variance_floor
from recog.training.vocabulary import Vocabulary
from recog.training.windows import estimate_windows, gather_windows

_SHARD_UTTERANCES = 48


def train(
    corpus: CorpusSource,
    *,
    lexicon: PathName | Mapping[str, str | Sequence[str]],
    states: int | None = None,
    gaussians: int | None = None,
    jobs: int | None = None,
) -> Model:
    """Train a model on transcribed speech.

    `corpus` is a folder, audio files or `Utterance`s. `lexicon` is a file, or maps each word to its
    phones. `states` and `gaussians` are upper limits, which by default follow the amount of speech.
    The model is the same for any number of `jobs`. Utterances that cannot be used are logged and left out.
    """
    for name, size in (("states", states), ("gaussians", gaussians)):
        if size is not None and size < 1:
            raise RecogError(f"{name} is {size}; it must be 1 or more")
    if states and gaussians and gaussians < states:
        raise RecogError(f"{gaussians} Gaussians cannot serve {states} states; ask for at least one for each")
    utterances = _transcribed(read_corpus(corpus, part="train"))
    vocabulary = Vocabulary.match(utterances, read_lexicon(lexicon))
    front_end = _front_end(utterances)
    with start_workers(jobs) as workers, tempfile.TemporaryDirectory(prefix="recog-") as folder:
        shards, frames = _prepare(utterances, front_end, vocabulary, Path(folder), workers)
        hours = sum(frames.values()) * front_end.frame_shift / 3600
        log.info("training on %s, %.1f minutes", counted(len(frames), "utterance"), 60 * hours)
        sizes = default_sizes(hours, states, gaussians)
        hmm, statistics, alignment = _run_passes(
            shards, vocabulary.phones, STREAMS * front_end.cepstra, *sizes, workers
        )
        classes = ClassTree.grow(hmm.mixtures.means[:, : front_end.cepstra], hmm.occupancy, hmm.silent)
        top = classes.assign(FULL_CLASSES)
        task = partial(gather_windows, hmm=hmm, classes=top, alignment=alignment)
        extended = estimate_windows(reduce(operator.add, workers.map(task, shards)), hmm, top)
    if unaligned := statistics.unaligned:
        log.warning(
            "%s would not align; check the transcripts of: %s",
            counted(len(unaligned), "utterance"),
            name_some(unaligned, len(unaligned)),
        )
    used = frames.keys() - unaligned
    speakers = {utterance.speaker for utterance in utterances if utterance.id in used} - {None}
    seconds = round(statistics.frames * front_end.frame_shift, 2)
    summary = TrainingSummary(
        len(used), len(speakers), seconds, round(statistics.log_likelihood / statistics.frames, 3)
    )
    return Model(
        front_end, vocabulary.phones, hmm, classes, extended, summary, pack_lexicon(vocabulary.lexicon)
    )


def _transcribed(utterances: list[Utterance]) -> list[Utterance]:
    bare = [utterance.id for utterance in utterances if utterance.text is None]
    if len(bare) == len(utterances):
        raise RecogError(
            "the corpus has no transcripts; add a `text` file, or a .txt file beside each recording"
        )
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
    utterances: Sequence[Utterance],
    front_end: FrontEnd,
    vocabulary: Vocabulary,
    folder: Path,
    workers: Workers,
) -> tuple[list[Path], dict[str, int]]:
    """The shards, and the number of frames of each utterance in them."""
    tasks = [
        (folder / f"{start}.shard", utterances[start : start + _SHARD_UTTERANCES])
        for start in range(0, len(utterances), _SHARD_UTTERANCES)
    ]
    shards, frames = [], {}
    prepared = workers.map(lambda task: prepare_shard(*task, front_end, vocabulary.variants), tasks)
    for (path, _), preparation in zip(tasks, prepared, strict=True):
        for error in preparation.errors:
            log.error("%s", error)
        if preparation.frames:
            shards.append(path)
            frames.update(preparation.frames)
    if not shards:
        raise RecogError("none of the corpus's audio could be read; see the errors above")
    return shards, frames


def _run_passes(
    shards: list[Path], phones: Sequence[str], dimension: int, states: int, gaussians: int, workers: Workers
) -> tuple[Hmm, PassStatistics, int]:
    roots = len(phones) * STEPS
    unsplit = [SILENCE_PHONE, *(number for number, phone in enumerate(phones) if phone == GARBAGE)]
    flat = Moments(np.ones(roots), np.zeros((roots, dimension)), np.ones((roots, dimension)))
    hmm = single_gaussians(TyingTree.monophones(len(phones)), flat)
    passes = plan(roots, states, gaussians)
    alignment = 0
    for number, step in enumerate(passes):
        alignment = number if step.realign else alignment
        task = partial(gather, hmm=hmm, alignment=alignment, realign=step.realign)
        statistics = reduce(operator.add, workers.map(task, shards))
        if not statistics.frames:
            raise RecogError(
                "no utterance would align; check that the audio holds the speech in its transcripts"
            )
        log.info(
            "pass %d of %d, %s: %d states, %d Gaussians, log-likelihood %s per frame",
            number + 1,
            len(passes),
            step.stage,
            hmm.mixtures.state_count,
            len(hmm.mixtures.weights),
            f"{statistics.log_likelihood / statistics.frames:.3f}" if number else "not yet known",
        )
        if number == 0:
            hmm = single_gaussians(hmm.tree, statistics.moments)
        hmm = reestimate(hmm, statistics.moments, statistics.exits)
        if step.states:
            seen = reduce(operator.add, workers.map(partial(gather_contexts, alignment=alignment), shards))
            tree = grow_tree(seen, len(phones), step.states, unsplit, variance_floor(seen.moments))
            hmm = single_gaussians(tree, seen.moments.pooled(tree.states(seen.contexts), tree.state_count))
        elif step.gaussians:
            hmm = split(hmm, step.gaussians, np.random.default_rng(number))
    return replace(hmm, mixtures=hmm.mixtures.single_precision()), statistics, alignment
