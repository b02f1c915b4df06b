"""The facts that `recog info` prints, for every kind of stored file."""

from collections.abc import Callable, Mapping
from typing import Any

from recog.acoustic.shipped import find_model
from recog.compensation.stereo.stored import SERVES, STEREO
from recog.compensation.stored import NOISE
from recog.graphs.build import GRAPH
from recog.language.ngram.packed import FORMAT as NGRAMS
from recog.support.archive import Arrays, Format, kind_of
from recog.support.errors import name_some
from recog.support.files import PathName

Facts = dict[str, int | float | str]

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
                return {"kind": form.kind, "format_version": header["version"], **facts(header, arrays)}
    return {"kind": "model", **find_model(path).describe()}
