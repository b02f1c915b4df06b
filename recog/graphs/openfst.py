"""Moving whole transducers between numpy and OpenFst through its binary format.

Adding or reading millions of arcs one Python call at a time would take longer than the algorithms.
"""

import struct
from dataclasses import dataclass
from typing import Any

import numpy as np

from recog.support.arrays import Bools, Floats, Ints, offsets_of
from recog.support.kernels import kernel

_MAGIC = 2125659606
_EXPANDED_AND_MUTABLE = 0b11
_HEADER_NUMBERS = struct.Struct("<iiQqqq")  # version, flags, properties, start, states, arcs


@dataclass(frozen=True)
class Transducer:
    """Arcs as parallel arrays. Label 0 is epsilon; `finals` is infinite for a state that is not final."""

    sources: Ints
    targets: Ints
    inputs: Ints
    outputs: Ints
    costs: Floats
    finals: Floats
    start: int = 0

    @classmethod
    def from_groups(cls, groups: list[tuple[Any, Any, Any, Any, Any]], finals: Floats, start: int = 0) -> "Transducer":
        """Each group is (sources, targets, inputs, outputs, costs), and its members are broadcast together."""
        columns = zip(*(np.broadcast_arrays(*map(np.atleast_1d, group)) for group in groups), strict=True)
        sources, targets, inputs, outputs, costs = (np.concatenate(column) for column in columns)
        whole = [array.astype(np.int32) for array in (sources, targets, inputs, outputs)]
        return cls(whole[0], whole[1], whole[2], whole[3], costs.astype(np.float32), finals, start)

    def without(self, dropped: Bools) -> "Transducer":
        kept = ~dropped
        arcs = self.sources[kept], self.targets[kept], self.inputs[kept], self.outputs[kept], self.costs[kept]
        return Transducer(*arcs, self.finals, self.start)

    def to_openfst(self) -> Any:
        import pywrapfst

        states = len(self.finals)
        counts = np.bincount(self.sources, minlength=states)
        order = np.argsort(self.sources, kind="stable")
        # A state is three 32-bit words (final cost, 64-bit arc count), followed by four for each arc.
        body = np.zeros(3 * states + 4 * len(order), "<i4")
        places = 3 * np.arange(states) + 4 * offsets_of(counts)[:-1]
        body.view("<f4")[places], body[places + 1] = self.finals, counts
        places = 3 * (self.sources[order].astype(np.int64) + 1) + 4 * np.arange(len(order))
        body[places], body[places + 1] = self.inputs[order], self.outputs[order]
        body.view("<f4")[places + 2], body[places + 3] = self.costs[order], self.targets[order]
        header = struct.pack("<ii6si8s", _MAGIC, 6, b"vector", 8, b"standard") + _HEADER_NUMBERS.pack(
            2, 0, _EXPANDED_AND_MUTABLE, self.start, states, len(order)
        )
        return pywrapfst.Fst.read_from_string(header + body.data)

    @classmethod
    def from_openfst(cls, fst: Any) -> "Transducer":
        data = fst.write_to_string()
        numbers = data.index(b"standard") + len(b"standard")
        *_, start, states, _ = _HEADER_NUMBERS.unpack_from(data, numbers)
        body = np.frombuffer(data, "<i4", offset=numbers + _HEADER_NUMBERS.size).copy()
        finals, sources = np.empty(states, np.int32), np.empty((len(body) - 3 * states) // 4, np.int32)
        columns = np.empty((4, len(sources)), np.int32)
        _unpack(body, finals, sources, columns)
        inputs, outputs, costs, targets = columns
        return cls(sources, targets, inputs, outputs, costs.view(np.float32), finals.view(np.float32), start)


@kernel
def _unpack(body: Ints, finals: Ints, sources: Ints, columns: Ints) -> None:
    place = arc = 0
    for state in range(len(finals)):
        finals[state], count = body[place], body[place + 1]
        place += 3
        for _ in range(count):
            sources[arc] = state
            for column in range(4):
                columns[column, arc] = body[place + column]
            place, arc = place + 4, arc + 1
