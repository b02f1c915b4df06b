"""The file that holds what was learned from stereo data."""

import numpy as np

from recog.acoustic.model import Model
from recog.compensation.stereo.statistics import Division, StereoStatistics
from recog.scoring.covariances import FullMoments
from recog.support.archive import Arrays, Format, bounded, require
from recog.support.cache import digest
from recog.support.errors import file_error
from recog.support.files import PathName

STEREO = Format("stereo statistics", 1, "save it again with --stereo and --save-stereo")
SERVES = {"front-end": "splice, splice-ud and fe-joint", "base": "--predictor stereo", "gaussian": "spr"}
# Far beyond any sum of frames, yet small enough to square.
_LARGEST = 1e30


def save_stereo(path: PathName, stereo: StereoStatistics, model: Model) -> None:
    header = {
        "division": stereo.division,
        "classes": stereo.classes,
        "front_end": model.front_end.settings,
        "model": _fingerprint(model),
    }
    parts = {"pairs": stereo.pairs, "gaussians": stereo.gaussians}
    arrays = {f"{name}_{key}": value for name, part in parts.items() if part for key, value in _packed(part).items()}
    STEREO.write(path, header, arrays)


def read_stereo(path: PathName, model: Model, division: Division, classes: int | None) -> StereoStatistics:
    """`classes` is None unless the user asked for a number."""
    with STEREO.read(path) as (header, arrays):
        stored, count = header["division"], header["classes"]
        require(stored in SERVES and isinstance(count, int) and 0 < count <= 10**9, "its classes are unknown")
        if stored != division and (stored, division) != ("gaussian", "base"):
            raise file_error(path, f"serves {SERVES[stored]}, not {SERVES[division]}; {STEREO.remedy}")
        if classes not in (None, count):
            raise file_error(path, f"was learned with --classes {count}; leave that option out, or {STEREO.remedy}")
        same_model = stored == "front-end" or header["model"] == _fingerprint(model)
        if header["front_end"] != model.front_end.settings or not same_model:
            raise file_error(path, f"was learned with another model; {STEREO.remedy}")
        gaussians, dimension = model.hmm.mixtures.means.shape
        pairs = _unpacked(arrays, "pairs", 2 * dimension)
        own = _unpacked(arrays, "gaussians", dimension) if division == "gaussian" else None
        require(
            (stored == "front-end" or len(pairs.counts) == min(count, gaussians))
            and (own is None or len(own.counts) == gaussians),
            "its arrays disagree in size",
        )
        stereo = StereoStatistics(division, count, pairs, own)
        np.linalg.cholesky(stereo.moments()[1])
        return stereo


def _fingerprint(model: Model) -> str:
    return digest(model.hmm.mixtures.means.astype(np.float32).tobytes(), model.classes.order.astype("<i8").tobytes())


def _packed(moments: FullMoments) -> Arrays:
    triangle = np.tril_indices(moments.sums.shape[1])
    return {"counts": moments.counts, "sums": moments.sums, "squares": moments.squares[:, *triangle]}


def _unpacked(arrays: Arrays, name: str, dimension: int) -> FullMoments:
    counts, sums, triangles = (arrays[f"{name}_{key}"].astype(np.float64) for key in ("counts", "sums", "squares"))
    rows, columns = np.tril_indices(dimension)
    require(
        (counts.ndim, sums.shape, triangles.shape) == (1, (len(counts), dimension), (len(counts), len(rows))),
        "its arrays disagree in size",
    )
    require(
        all(bounded(part, _LARGEST) for part in (counts, sums, triangles)) and counts.min() >= 0 < counts.sum(),
        "its sums are out of range",
    )
    squares = np.empty((len(counts), dimension, dimension))
    squares[:, rows, columns] = squares[:, columns, rows] = triangles
    return FullMoments(counts, sums, squares)
