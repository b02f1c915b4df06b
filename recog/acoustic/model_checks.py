"""What a model file must hold, beyond the sizes that each part checks for itself."""

import math
from collections.abc import Mapping
from typing import Any

from recog.support.archive import LARGEST, Arrays, bounded, is_text, require

_KINDS = {
    "i": ("tree_columns", "tree_targets", "offsets", "class_order", "class_cuts"),
    "f": ("weights", "means", "variances", "self_loops"),
    "fi": ("frames",),
    "u": ("lexicon",),
}


def check_header(header: Mapping[str, Any]) -> None:
    phones, training = header["phones"], header["training"]
    require(
        isinstance(phones, list)
        and all(is_text(phone) and phone.split() == [phone] for phone in phones)
        and 0 < len(phones) == len(set(phones)),
        "its phones are not distinct names",
    )
    require(
        all(is_text(value) if name == "adaptation" else math.isfinite(value) for name, value in training.items()),
        "its training summary is out of range",
    )


def check_arrays(arrays: Arrays) -> None:
    for kinds, names in _KINDS.items():
        for name in names:
            table = name in ("means", "variances")
            require(
                arrays[name].dtype.kind in kinds and arrays[name].ndim == (2 if table else 1),
                f"{name} has the wrong type or shape",
            )
    for name in (*_KINDS["f"], "frames"):
        require(arrays[name].itemsize >= 4, f"{name} has too little precision")
    for name in ("frames", "trajectories", "stripes", "class_factors"):
        require(bounded(arrays[name], LARGEST), f"{name} is out of range")
