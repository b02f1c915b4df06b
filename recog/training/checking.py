"""Finding the utterances whose transcripts are probably wrong, from how badly their worst second fits."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from recog.scoring.decodable import GaussianDecodable
from recog.search.evidence import Background, PathEvidence
from recog.training.alignments import Alignment
from recog.training.conditions import Canonical
from recog.training.shards import Shard

_WINDOW_FRAMES = 100
# An outlier is below the median by both of these.
_DEVIATIONS = 5.0
_LEAST_SHORTFALL = 3.0  # in log-likelihood per frame
_DEVIATION_PER_MEDIAN_DISTANCE = 1.48  # in a normal distribution


def worst_fits(path: Path, *, canonical: Canonical, alignment: int) -> list[tuple[str, float]]:
    """Return the id of each aligned utterance of a shard, and its worst second's log-likelihood ratio per frame."""
    shard = Shard.load(path)
    aligned = Alignment.load(path, alignment)
    row_states = canonical.model.hmm.tree.states(shard.contexts)
    estimator = canonical.acoustics.estimator
    fits = []
    for utterances, condition in zip(shard.speakers, aligned.conditions, strict=True):
        scorer = canonical.model.hmm.mixtures
        any_speech = estimator.coarse
        if environment := canonical.speaker(condition).environment:
            scorer = estimator.compensated(environment)
            any_speech = estimator.vts.compensate(any_speech, environment)
        for utterance in utterances:
            span = shard.spans[utterance]
            if not aligned.is_aligned(span):
                continue
            features = condition.without_channel(shard.features[span])
            background = Background.of_mixture(any_speech.score(features)[:, 0])
            decodable = GaussianDecodable.of_features(features, scorer)
            evidence = PathEvidence.of(row_states[aligned.rows[span]], decodable, background)
            fits.append((shard.ids[utterance], evidence.worst_window(_WINDOW_FRAMES)))
    return fits


def outliers(fits: Mapping[str, float]) -> list[str]:
    """Return the ids whose fit is far below the others', starting with the worst."""
    values = np.array(list(fits.values()))
    median = np.median(values)
    deviation = _DEVIATION_PER_MEDIAN_DISTANCE * np.median(np.abs(values - median))
    limit = median - max(_DEVIATIONS * deviation, _LEAST_SHORTFALL)
    return sorted((name for name in fits if fits[name] < limit), key=fits.__getitem__)
