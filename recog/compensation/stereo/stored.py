"""The file that holds what was learned from stereo data."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from recog.acoustic.migration import Migration, migration_of_gaussians
from recog.acoustic.model import Model
from recog.compensation.stereo.migration import migrated
from recog.compensation.stereo.statistics import Division, StereoStatistics
from recog.scoring.covariances import FullMoments
from recog.support.archive import Arrays, Format, bounded, require
from recog.support.arrays import Floats
from recog.support.errors import file_error, log
from recog.support.files import PathName

STEREO = Format("stereo statistics", 1, "save it again with --stereo and --save-stereo")
SERVES = {"front-end": "splice, splice-ud and fe-joint", "base": "--predictor stereo", "gaussian": "spr"}
# Far beyond any sum of frames, yet small enough to square.
_LARGEST = 1e30


def save_stereo(path: PathName, stereo: StereoStatistics, model: Model) -> None:
    """Write the statistics, with a digest of the model that they were learned with."""
    header = {
        "division": stereo.division,
        "classes": stereo.classes,
        "front_end": model.front_end.settings,
        "model": model.gaussians_digest,
    }
    arrays = _packed(stereo.pairs, "pairs")
    if stereo.gaussians:
        arrays |= _packed(stereo.gaussians, "gaussians")
    STEREO.write(path, header, arrays)


def read_stereo(path: PathName, model: Model, division: Division, classes: int | None) -> StereoStatistics:
    """Read statistics for this model, divided as a scheme needs them. `classes` is None unless the user gave one.

    Those that were learned with an earlier shipped model are migrated, with a warning.
    """
    with STEREO.read(path) as (header, arrays):
        _check_request(path, header, division, classes)
        migration = _migration_needed(path, header, model)
        count = header["classes"]
        gaussian_count, dimension = model.hmm.mixtures.means.shape
        if migration:
            gaussian_count = len(migration.earlier_classes.order)

        pairs = _unpacked(arrays, "pairs", 2 * dimension)
        if division != "front-end":
            require(len(pairs.counts) == min(count, gaussian_count), "its arrays disagree in size")
        gaussians = None
        if division == "gaussian":
            gaussians = _unpacked(arrays, "gaussians", dimension)
            require(len(gaussians.counts) == gaussian_count, "its arrays disagree in size")

        stereo = StereoStatistics(division, count, pairs, gaussians)
        if migration:
            stereo = migrated(stereo, migration, model)
        _, covariances = stereo.moments()
        np.linalg.cholesky(covariances)  # fails unless they are positive definite
    if migration:
        log.warning(
            "%s: was learned with an earlier shipped model, and has been fitted to today's; for the best results, %s",
            path,
            STEREO.remedy,
        )
    return stereo


def _check_request(path: PathName, header: Mapping[str, Any], division: Division, classes: int | None) -> None:
    """Refuse a file that is divided otherwise than the scheme needs or the user asked."""
    stored = header["division"]
    count = header["classes"]
    require(stored in SERVES and isinstance(count, int) and 0 < count <= 10**9, "its classes are unknown")
    holds_base_classes_too = stored == "gaussian" and division == "base"
    if stored != division and not holds_base_classes_too:
        raise file_error(path, f"serves {SERVES[stored]}, not {SERVES[division]}; {STEREO.remedy}")
    if classes not in (None, count):
        raise file_error(path, f"was learned with --classes {count}; leave that option out, or {STEREO.remedy}")


def _migration_needed(path: PathName, header: Mapping[str, Any], model: Model) -> Migration | None:
    """Return the migration that fits the file to the model, or None if it fits as it is. Refuse any other file."""
    if header["front_end"] == model.front_end.settings:
        # A front end's statistics have their own mixture, so they suit any Gaussians.
        if header["division"] == "front-end" or header["model"] == model.gaussians_digest:
            return None
        if migration := migration_of_gaussians(header["model"], model):
            return migration
    raise file_error(path, f"was learned with another model; {STEREO.remedy}")


def _packed(moments: FullMoments, name: str) -> dict[str, Floats]:
    """Return the arrays to store. The squares are symmetric, so only their lower triangles are kept."""
    rows, columns = np.tril_indices(moments.sums.shape[1])
    return {
        f"{name}_counts": moments.counts,
        f"{name}_sums": moments.sums,
        f"{name}_squares": moments.squares[:, rows, columns],
    }


def _unpacked(arrays: Arrays, name: str, dimension: int) -> FullMoments:
    """Rebuild the moments that `_packed` stored under this name. Raise ValueError if they are damaged."""
    counts, sums, triangles = (arrays[f"{name}_{key}"].astype(np.float64) for key in ("counts", "sums", "squares"))
    rows, columns = np.tril_indices(dimension)
    require(
        counts.ndim == 1 and sums.shape == (len(counts), dimension) and triangles.shape == (len(counts), len(rows)),
        "its arrays disagree in size",
    )
    require(
        all(bounded(part, _LARGEST) for part in (counts, sums, triangles)) and counts.min() >= 0 and counts.sum() > 0,
        "its sums are out of range",
    )
    squares = np.empty((len(counts), dimension, dimension))
    squares[:, rows, columns] = squares[:, columns, rows] = triangles
    return FullMoments(counts, sums, squares)
