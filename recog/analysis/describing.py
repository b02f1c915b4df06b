"""The facts that `recog info` prints, for every kind of stored file."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from recog.acoustic.shipped import find_model
from recog.compensation.stereo.stored import SERVES, STEREO
from recog.compensation.stored import NOISE, read_estimates
from recog.frontend.mfcc import DECIBEL
from recog.graphs.build import GRAPH
from recog.language.ngram.packed import FORMAT as NGRAMS
from recog.support.archive import Arrays, Format, kind_of
from recog.support.errors import name_some
from recog.support.files import PathName

Facts = dict[str, Any]

_FACTS: dict[Format, Callable[[Mapping[str, Any], Arrays], Facts]] = {
    GRAPH: lambda header, arrays: {
        "vocabulary": len(set(header["words"])),
        "nodes": len(arrays["finals"]),
        "arcs": len(arrays["arcs"]),
        **{f"{kind}_words": len(words) for kind, words in header["remarks"].items()},
    },
    NOISE: lambda header, _: {
        "estimates": len(header["estimates"]),
        "for": name_some([f"{entry['per']} {entry['name']}" for entry in header["estimates"]], 5),
        **header["front_end"],
    },
    STEREO: lambda header, arrays: {
        "serves": SERVES[header["division"]],
        "classes": header["classes"],
        "frames": round(float(arrays["pairs_counts"].sum())),
        **header["front_end"],
    },
    NGRAMS: lambda header, _: {"vocabulary": len(header["vocabulary"])},
}


def describe(path: PathName | None) -> Facts:
    """Return the facts of a stored file, or of the shipped model if there is no path."""
    for form, facts in _FACTS.items():
        if path is not None and kind_of(path) == form.kind:
            with form.read(path) as (header, arrays):
                found = {"kind": form.kind, "format_version": header["version"], **facts(header, arrays)}
            return found | {"values": _estimates(path)} if form is NOISE else found
    return {"kind": "model", **find_model(path).describe()}


def _estimates(path: PathName) -> list[Facts]:
    """Return each estimate in a file. Its levels are the mean over the mel filters, on the front end's own scale."""
    estimates, front_end = read_estimates(path)
    values = []
    for (per, name), environment in estimates.items():
        # Narrowband audio keeps about the same share of the cepstra as of the filters.
        filters = front_end.filters * len(environment.channel) / front_end.cepstra
        c0_per_decibel = DECIBEL * np.sqrt(filters)
        values.append(
            {
                "per": per,
                "name": name,
                "noise_level_db": round(float(environment.noise_mean[0] / c0_per_decibel), 1),
                "channel_gain_db": round(float(environment.channel[0] / c0_per_decibel), 1),
                "t60": environment.reverberation.t60 if environment.reverberation else None,
                "after_wpe": environment.after_wpe,
                "noise_mean": environment.noise_mean.tolist(),
                "noise_variance": environment.noise_variance.ravel().tolist(),
                "channel": environment.channel.tolist(),
            }
        )
    return values
