"""Sweeps: a numeric option with several values, each of which makes a system of its own."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from recog.evaluation.entries import Entry, numeric_options
from recog.support.errors import RecogError, flag


def with_sweeps_as_lists(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options with each sweep as a list of distinct values. A sweep of one value is just that value."""
    settled = dict(options)
    for name in numeric_options():
        given = options.get(name)
        if isinstance(given, str) or not isinstance(given, Iterable):
            continue
        values = [value.item() if isinstance(value, np.generic) else value for value in given]
        if not values:
            raise RecogError(f"{flag(name)} lists no value; give one or more")
        texts = [value_text(value) for value in values]
        for text in texts:
            if texts.count(text) > 1:
                raise RecogError(f"{flag(name)} lists {text} twice; list each once")
        settled[name] = values if len(values) > 1 else values[0]
    return settled


def sweeps_in(options: Mapping[str, Any]) -> dict[str, list[Any]]:
    """Return the values of each option that is swept."""
    return {name: values for name, values in options.items() if name in numeric_options() and isinstance(values, list)}


def swept(entries: Sequence[Entry]) -> list[Entry]:
    """Return an entry for each combination of the values of each entry's sweeps."""
    by_label = {}
    for entry in entries:
        sweeps = sweeps_in(entry.options)
        for values in product(*sweeps.values()):
            point = dict(zip(sweeps, values, strict=True))
            label = label_at(entry.label, point)
            # An entry that was also typed out in full is the same system, and must stay on its sweep's line.
            if point or label not in by_label:
                by_label[label] = replace(
                    entry, label=label, options={**entry.options, **point}, stem=entry.label, point=point
                )
    return list(by_label.values())


def label_at(stem: str, point: Mapping[str, Any]) -> str:
    """Return the label of an entry with these values, as it would be typed."""
    return stem + "".join(f":{name}={value_text(value)}" for name, value in point.items())


def value_text(value: Any) -> str:
    """Return an option's value as it would be typed."""
    return f"{value:g}" if isinstance(value, float) else str(value)
