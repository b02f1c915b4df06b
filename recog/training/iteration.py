"""Running the schedule's passes over the shards."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from recog.acoustic.model import Model
from recog.acoustic.sat import SatModel
from recog.acoustic.topology import GARBAGE, SILENCE_PHONE
from recog.graphs.graph import Graph
from recog.scoring.statistics import Moments
from recog.support.errors import RecogError, log
from recog.support.progress import tracked
from recog.support.workers import Workers
from recog.training.canonical import Steps
from recog.training.conditions import Canonical
from recog.training.discriminative import extended_baum_welch, gather_mmi, unigram_graph
from recog.training.options import TrainingOptions
from recog.training.passes import PassStatistics, align, gather, gather_contexts, takes_newton_steps, try_steps
from recog.training.schedule import Pass
from recog.training.tree import ContextMoments, grow_tree
from recog.training.update import reestimate, single_gaussians, split, turned, typical_variances, variance_floor
from recog.training.workspace import Progress


@dataclass(frozen=True)
class Iteration:
    """`flat` is the model before the first pass. `word_counts` are for the unigram of discriminative training."""

    folder: Path
    shards: list[Path]
    flat: Model
    options: TrainingOptions
    workers: Workers
    word_counts: Mapping[str, int]

    def run(self, passes: Sequence[Pass]) -> Progress:
        """From the checkpoint, if there is one."""
        aligned, dimension = [self.shards[:: step.shard_step] for step in passes], self.flat.hmm.mixtures.means.shape[1]
        progress = Progress.restore(self.folder, aligned, len(self.flat.phones), dimension) or Progress(self.flat.hmm)
        graph = None
        for number, step in tracked(list(enumerate(passes))[progress.passes :], "training"):
            if step.sat and progress.sat is None:
                progress = replace(progress, sat=SatModel(progress.hmm.mixtures, np.eye(dimension)))
            mixtures, canonical = progress.hmm.mixtures, self.canonical(progress, step)
            if step.mmi:
                graph = graph or unigram_graph(canonical.model, self.word_counts, self.flat.training.utterances)
                progress, fit = self._discriminate(progress, canonical, graph, step)
            else:
                previous = progress.alignment if step.shard_step == passes[number - 1].shard_step else None
                progress = self._maximise_likelihood(progress, canonical, step, number, previous)
                fit = (
                    f"log-likelihood {progress.log_likelihood / progress.frames:.3f} per frame"
                    if number
                    else "flat start"
                )
            sizes = f"{mixtures.state_count} states, {len(mixtures.weights)} Gaussians"
            log.info("pass %d of %d, %s: %s, %s", number + 1, len(passes), step.stage, sizes, fit)
            progress = replace(progress, passes=number + 1)
            progress.save(self.folder)
        return progress

    def canonical(self, progress: Progress, step: Pass) -> Canonical:
        return Canonical(replace(self.flat, hmm=progress.hmm, sat=progress.sat), self.options, step.compensates)

    def _maximise_likelihood(
        self, progress: Progress, canonical: Canonical, step: Pass, number: int, previous: int | None
    ) -> Progress:
        shards, options, hmm, sat = self.shards[:: step.shard_step], self.options, progress.hmm, progress.sat
        alignment = number if previous is None or step.realign or step.adapts_speakers else previous
        if alignment == number:
            task = partial(align, canonical=canonical, step=step, number=number, previous=previous)
            if (transforms := self.workers.total(task, shards)) and sat:
                counts, matrices = zip(*transforms, strict=True)
                sat = replace(
                    sat,
                    centre=np.average(
                        np.array(matrices), axis=0, weights=np.minimum(counts, options.adaptation_frames) + 1
                    ),
                )
                canonical = replace(canonical, model=replace(canonical.model, sat=sat))
        where: dict[str, Any] = {"canonical": canonical, "step": step, "number": number, "alignment": alignment}
        statistics = self.workers.total(partial(gather, **where), shards)
        if not statistics.scored:
            raise RecogError("no utterance would align; check that the audio holds the speech in its transcripts")
        frames = int(statistics.frames.sum())
        log_likelihood = statistics.log_likelihood / statistics.scored * frames
        progress = Progress(hmm, number, alignment, log_likelihood, frames, statistics.unaligned, sat)
        if step.states:
            contexts = self.workers.total(partial(gather_contexts, canonical=canonical, alignment=alignment), shards)
            return self._retied(progress, contexts, step.states)

        generator, transitions = np.random.default_rng(number), (statistics.frames, statistics.exits)
        if statistics.ordinary:
            gaussians = None
            if takes_newton_steps(canonical):
                steps = self._newton_steps(canonical, statistics)
                gaussians = steps.best(self.workers.total(partial(try_steps, **where, steps=steps), shards))
            hmm = hmm if number else single_gaussians(hmm.tree, statistics.ordinary, options.update)
            hmm = reestimate(hmm, statistics.ordinary, *transitions, options.update, gaussians)
            hmm = split(hmm, step.gaussians, generator, options.update)
        if sat and statistics.sat:
            own = reestimate(replace(hmm, mixtures=sat.mixtures), statistics.sat, *transitions, options.update)
            sat = replace(sat, mixtures=own.mixtures)
            if statistics.speakers and len(statistics.speakers.frames) >= options.speakers_for_directions:
                sat = replace(sat, directions=statistics.speakers.directions(sat.start, options.directions))
            sat = turned(sat, statistics.mllt, options.update) if statistics.mllt else sat
            own = split(
                replace(own, mixtures=sat.mixtures), round(options.sat_size * step.gaussians), generator, options.update
            )
            sat = replace(sat, mixtures=own.mixtures)
        return replace(progress, hmm=hmm, sat=sat)

    def _discriminate(self, progress: Progress, canonical: Canonical, graph: Graph, step: Pass) -> tuple[Progress, str]:
        """Only the set of Gaussians that has the last word in decoding. The other gains nothing from its lattices."""
        assert progress.alignment is not None
        task = partial(gather_mmi, canonical=canonical, graph=graph, alignment=progress.alignment, fresh=step.mmi == 1)
        statistics, hmm, sat = self.workers.total(task, self.shards), progress.hmm, progress.sat
        mixtures = extended_baum_welch(sat.mixtures if sat else hmm.mixtures, statistics, self.options.mmi)
        progress = (
            replace(progress, sat=replace(sat, mixtures=mixtures))
            if sat
            else replace(progress, hmm=replace(hmm, mixtures=mixtures))
        )
        return progress, f"objective {statistics.objective / progress.frames:.4f} per frame"

    def _newton_steps(self, canonical: Canonical, statistics: PassStatistics) -> Steps:
        assert statistics.ordinary is not None and statistics.gradients is not None
        mixtures, options = canonical.model.hmm.mixtures, self.options.update
        own = Moments.of_gaussians(statistics.ordinary.counts, mixtures.means, mixtures.variances)
        prior = typical_variances(mixtures.offsets, own, options), options.variance_prior, variance_floor(own, options)
        return Steps.propose(canonical.acoustics.estimator.model, statistics.gradients, *prior)

    def _retied(self, progress: Progress, seen: ContextMoments, states: int) -> Progress:
        """The tree is grown on adapted features if there are any. Both sets of Gaussians start afresh."""
        phones, size, options = self.flat.phones, self.flat.hmm.mixtures.means.shape[1], self.options.update
        ordinary, adapted = seen.moments.columns(slice(size)), seen.moments.columns(slice(-size, None))
        unsplit = [SILENCE_PHONE, *(number for number, phone in enumerate(phones) if phone == GARBAGE)]
        tree = grow_tree(replace(seen, moments=adapted), len(phones), states, unsplit, variance_floor(adapted, options))
        hmm, own = (
            single_gaussians(tree, moments.pooled(tree.states(seen.contexts), tree.state_count), options)
            for moments in (ordinary, adapted)
        )
        return replace(progress, hmm=hmm, sat=progress.sat and replace(progress.sat, mixtures=own.mixtures))
