"""Running the schedule's passes over the shards."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from recog.acoustic.hmm import Hmm
from recog.acoustic.sat import SatModel
from recog.acoustic.topology import GARBAGE, SILENCE_PHONE, STATES_PER_PHONE
from recog.acoustic.tying import TyingTree
from recog.frontend.dynamics import STREAMS
from recog.scoring.diagonal import DiagonalMixtures
from recog.scoring.statistics import Moments
from recog.support.arrays import Floats
from recog.support.errors import RecogError, log
from recog.support.workers import Workers
from recog.training.canonical import Steps
from recog.training.conditions import Canonical
from recog.training.normalising import gather_normalised, update_normalised
from recog.training.passes import PassStatistics, gather, gather_contexts, try_steps
from recog.training.schedule import Pass
from recog.training.tree import grow_tree
from recog.training.update import (
    PRIOR_FRAMES,
    reestimate,
    single_gaussians,
    split,
    typical_variances,
    variance_floor,
)
from recog.training.workspace import Progress


@dataclass(frozen=True)
class Iteration:
    folder: Path
    shards: list[Path]
    phones: Sequence[str]
    dct: Floats
    kinds: frozenset[str]
    workers: Workers

    def run(self, passes: Sequence[Pass]) -> Progress:
        """From the checkpoint, if there is one."""
        roots, dimension = len(self.phones) * STATES_PER_PHONE, STREAMS * len(self.dct)
        progress = Progress.restore(
            self.folder, [self.shards[:: step.stride] for step in passes], len(self.phones), dimension
        )
        if progress is None:
            flat = Moments(np.ones(roots), np.zeros((roots, dimension)), np.ones((roots, dimension)))
            progress = Progress(single_gaussians(TyingTree.monophones(len(self.phones)), flat))
        for number in range(progress.passes, len(passes)):
            progress = (self._normalise if passes[number].normalised else self._take)(progress, passes, number)
            progress.save(self.folder)
        return progress

    def _take(self, progress: Progress, passes: Sequence[Pass], number: int) -> Progress:
        step, hmm = passes[number], progress.hmm
        shards, canonical = (
            self.shards[:: step.stride],
            Canonical(hmm, self.dct, self.kinds if step.adaptive else frozenset()),
        )
        alignment = number if step.realign or progress.alignment is None else progress.alignment
        previous = progress.alignment if step.stride == passes[number - 1].stride else None
        statistics = self.workers.total(
            partial(gather, canonical=canonical, alignment=alignment, previous=previous), shards
        )
        if not statistics.frames:
            raise RecogError("no utterance would align; check that the audio holds the speech in its transcripts")
        fit = (
            f"log-likelihood {statistics.log_likelihood / statistics.frames:.3f} per frame" if number else "flat start"
        )
        _report(passes, number, hmm.mixtures, fit)
        if step.states:
            hmm = self._retie(hmm.tree, step.states, alignment)
        else:
            hmm = single_gaussians(hmm.tree, statistics.moments) if number == 0 else hmm
            hmm = reestimate(
                hmm,
                statistics.moments,
                statistics.exits,
                self._canonical_step(canonical, statistics, alignment),
            )
            hmm = split(hmm, step.gaussians, np.random.default_rng(number))
        return Progress(hmm, number + 1, alignment, statistics.log_likelihood, statistics.frames, statistics.unaligned)

    def _normalise(self, progress: Progress, passes: Sequence[Pass], number: int) -> Progress:
        step, hmm, previous = passes[number], progress.hmm, progress.alignment
        assert previous is not None
        normalised, alignment = (
            progress.sat or SatModel.start(hmm),
            number if step.adapts_speakers else previous,
        )
        task = partial(gather_normalised, hmm=hmm, normalised=normalised, vts=Canonical(hmm, self.dct).vts, step=step)
        statistics = self.workers.total(partial(task, alignment=alignment, previous=previous), self.shards)
        fit = f"log-likelihood {statistics.log_likelihood / progress.frames:.3f} per frame"
        _report(passes, number, normalised.mixtures, fit)
        normalised = update_normalised(hmm, normalised, statistics, step, np.random.default_rng(number))
        return replace(progress, passes=number + 1, alignment=alignment, sat=normalised)

    def _canonical_step(
        self, canonical: Canonical, statistics: PassStatistics, alignment: int
    ) -> tuple[Floats, Floats] | None:
        if statistics.slopes is None:
            return None
        mixtures = canonical.hmm.mixtures
        own = Moments.of_gaussians(statistics.moments.counts, mixtures.means, mixtures.variances)
        prior = typical_variances(mixtures.offsets, own), PRIOR_FRAMES, variance_floor(own)
        steps = Steps.propose(canonical.estimator.model, statistics.slopes, *prior)
        return steps.best(
            self.workers.total(partial(try_steps, canonical=canonical, alignment=alignment, steps=steps), self.shards)
        )

    def _retie(self, old: TyingTree, states: int, alignment: int) -> Hmm:
        seen = self.workers.total(partial(gather_contexts, tree=old, alignment=alignment), self.shards)
        unsplit = [SILENCE_PHONE, *(number for number, phone in enumerate(self.phones) if phone == GARBAGE)]
        tree = grow_tree(seen, len(self.phones), states, unsplit, variance_floor(seen.moments))
        return single_gaussians(tree, seen.moments.pooled(tree.states(seen.contexts), tree.state_count))


def _report(passes: Sequence[Pass], number: int, mixtures: DiagonalMixtures, fit: str) -> None:
    sizes = f"{mixtures.state_count} states, {len(mixtures.weights)} Gaussians"
    log.info("pass %d of %d, %s: %s, %s", number + 1, len(passes), passes[number].stage, sizes, fit)
