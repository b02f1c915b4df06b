"""Transducers as numpy arrays, which pass to and from OpenFst whole, in its binary format.

Adding or reading millions of arcs one Python call at a time would take longer than the algorithms.
"""

import struct
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from recog.support.arrays import Bools, Floats, Ints, offsets_of

_MAGIC = 2125659606
_HEADER_TYPES = struct.pack("<ii6si8s", _MAGIC, 6, b"vector", 8, b"standard")
_VERSION = 2
_EXPANDED_AND_MUTABLE = 0b11
_HEADER_NUMBERS = struct.Struct("<iiQqqq")  # version, flags, properties, start, states, arcs
# After the header come 32-bit words: each state's, followed by those of its arcs.
_STATE_WORDS = 3  # the final cost, and a 64-bit count of arcs
_ARC_WORDS = 4  # input, output, cost, target


@dataclass(frozen=True)
class Transducer:
    """A transducer with its arcs as parallel arrays.

    Label 0 is epsilon, and `finals` is infinite for a state that is not final.
    """

    sources: Ints
    targets: Ints
    inputs: Ints
    outputs: Ints
    costs: Floats
    finals: Floats
    start: int = 0

    @classmethod
    def from_groups(cls, groups: list[tuple[Any, Any, Any, Any, Any]], finals: Floats, start: int = 0) -> "Transducer":
        """Make a transducer from groups of arcs.

        Each group is (sources, targets, inputs, outputs, costs), and its members are broadcast together.
        """
        broadcast = [np.broadcast_arrays(*map(np.atleast_1d, group)) for group in groups]
        sources, targets, inputs, outputs, costs = map(np.concatenate, zip(*broadcast, strict=True))
        return cls(
            sources.astype(np.int32),
            targets.astype(np.int32),
            inputs.astype(np.int32),
            outputs.astype(np.int32),
            costs.astype(np.float32),
            finals,
            start,
        )

    def without(self, dropped: Bools) -> "Transducer":
        """Return the transducer without the arcs for which `dropped` is true."""
        kept = ~dropped
        arcs = self.sources[kept], self.targets[kept], self.inputs[kept], self.outputs[kept], self.costs[kept]
        return Transducer(*arcs, self.finals, self.start)

    def with_labels(self, inputs: Ints, outputs: Ints) -> "Transducer":
        """Return the transducer with other labels on its arcs."""
        return replace(self, inputs=inputs, outputs=outputs)

    def to_bytes(self) -> bytes:
        """Return the contents of an OpenFst file of type "vector", with "standard" arcs."""
        counts = np.bincount(self.sources, minlength=len(self.finals))
        places = _STATE_WORDS * np.arange(len(counts)) + _ARC_WORDS * offsets_of(counts)[:-1]
        body = np.zeros(_STATE_WORDS * len(counts) + _ARC_WORDS * len(self.sources), "<i4")
        body.view("<f4")[places] = self.finals
        body[places + 1] = counts
        order = np.argsort(self.sources, kind="stable")
        cost_bits = self.costs.astype("<f4", copy=False).view("<i4")
        columns = self.inputs, self.outputs, cost_bits, self.targets
        body[_arc_mask(places, len(body))] = np.column_stack([column[order] for column in columns]).ravel()
        numbers = _HEADER_NUMBERS.pack(_VERSION, 0, _EXPANDED_AND_MUTABLE, self.start, len(counts), len(order))
        return b"".join([_HEADER_TYPES, numbers, body.data])

    @classmethod
    def from_bytes(cls, data: bytes) -> "Transducer":
        """Read the bytes that OpenFst has just written. This is the inverse of `to_bytes`, and checks nothing."""
        *_, start, states, _ = _HEADER_NUMBERS.unpack_from(data, len(_HEADER_TYPES))
        words = memoryview(data)[len(_HEADER_TYPES) + _HEADER_NUMBERS.size :].cast("i")
        places = np.fromiter(_state_places(words), np.int64, states)
        body = np.frombuffer(words, "<i4")
        inputs, outputs, costs, targets = body[_arc_mask(places, len(body))].reshape(-1, _ARC_WORDS).T
        sources = np.repeat(np.arange(states, dtype=np.int32), body[places + 1])
        return cls(sources, targets, inputs, outputs, costs.view("<f4"), body[places].view("<f4"), start)


def _state_places(words: memoryview) -> Iterator[int]:
    """Yield the place of each state among the 32-bit words, which depends on the arcs of those before it."""
    place = 0
    while True:
        yield place
        place += _STATE_WORDS + _ARC_WORDS * words[place + 1]


def _arc_mask(state_places: Ints, size: int) -> Bools:
    """Return which of the 32-bit words belong to arcs."""
    mask = np.ones(size, bool)
    for word in range(_STATE_WORDS):
        mask[state_places + word] = False
    return mask
