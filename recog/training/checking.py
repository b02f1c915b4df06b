"""Finding the utterances whose transcripts are probably wrong, from how badly their worst second fits."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from recog.search.evidence import path_scores
from recog.training.alignments import UNALIGNED, Alignment
from recog.training.conditions import Canonical
from recog.training.shards import Shard

_WINDOW_FRAMES = 100
_DEVIATIONS, _LEAST_SHORTFALL = 5.0, 3.0  # below the median, that mark an utterance; the second is in log-likelihood


def worst_fits(path: Path, *, canonical: Canonical, alignment: int) -> list[tuple[str, float]]:
    """For each aligned utterance: its lowest log-likelihood ratio per frame, against a mixture of any speech."""
    shard, aligned, fits = Shard.load(path), Alignment.load(path, alignment), []
    states, estimator = canonical.model.hmm.tree.states(shard.contexts), canonical.acoustics.estimator
    for utterances, condition in zip(shard.speakers, aligned.conditions, strict=True):
        environment = condition.environment if canonical.compensates else None
        scorer = estimator.compensated(environment) if environment else canonical.model.hmm.mixtures
        background = estimator.vts.compensate(estimator.coarse, environment) if environment else estimator.coarse
        for utterance in utterances:
            if len(rows := aligned.rows[shard.spans[utterance]]) and rows[0] != UNALIGNED:
                features = condition.without_channel(shard.features[shard.spans[utterance]])
                ratios = path_scores(features, scorer, states[rows]) - background.score(features)[:, 0]
                window = np.ones(min(_WINDOW_FRAMES, len(ratios)))
                fits.append((shard.ids[utterance], float(np.convolve(ratios, window, "valid").min() / len(window))))
    return fits


def outliers(fits: Mapping[str, float]) -> list[str]:
    """Worst first."""
    middle = np.median(values := np.array(list(fits.values())))
    limit = middle - max(_DEVIATIONS * 1.48 * np.median(np.abs(values - middle)), _LEAST_SHORTFALL)
    return sorted((name for name in fits if fits[name] < limit), key=fits.__getitem__)
