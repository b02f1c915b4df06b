"""Carrying stereo statistics from an earlier model's base classes and Gaussians over to a later model's."""

from dataclasses import replace

import numpy as np

from recog.acoustic.migration import Migration
from recog.acoustic.model import Model
from recog.compensation.stereo.statistics import StereoStatistics
from recog.scoring.covariances import FullMoments
from recog.support.arrays import Floats, Ints


def migrated(stereo: StereoStatistics, migration: Migration, model: Model) -> StereoStatistics:
    """Return the statistics as if each frame had gone to the model's Gaussians that are linked to its old one."""
    earlier, later = migration.gaussian_links
    occupancy = model.hmm.occupancy[later]
    earlier_classes = migration.earlier_classes.assign(stereo.classes)[earlier]
    later_classes = model.classes.assign(stereo.classes)[later]
    pairs = _shared_out(stereo.pairs, earlier_classes, later_classes, occupancy)
    if stereo.gaussians is None:
        return replace(stereo, pairs=pairs)
    return replace(stereo, pairs=pairs, gaussians=_shared_out(stereo.gaussians, earlier, later, occupancy))


def _shared_out(moments: FullMoments, sources: Ints, targets: Ints, occupancy: Floats) -> FullMoments:
    """Link i takes a share of row `sources[i]`, in proportion to its occupancy, and adds it to row `targets[i]`."""
    from scipy.sparse import csr_array

    shares = occupancy / np.bincount(sources, occupancy)[sources]
    transfer = csr_array((shares, (targets, sources)), shape=(targets.max() + 1, len(moments.counts)))
    squares = transfer @ moments.squares.reshape(len(moments.counts), -1)
    return FullMoments(
        transfer @ moments.counts, transfer @ moments.sums, squares.reshape(-1, *moments.squares.shape[1:])
    )
