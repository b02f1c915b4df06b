"""The container of every stored format: an uncompressed .npz with a versioned JSON header.

Members start on 64-byte boundaries, so arrays are used straight from a memory map. Nothing is
compressed or pickled, so a file can neither expand nor run code.
"""

import io
import json
import math
import mmap
import struct
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recog.support.errors import file_error
from recog.support.files import PathName, atomic_write

Arrays = Mapping[str, NDArray[Any]]

_HEADER = "header.json"
_ALIGNMENT = 64
_LOCAL_HEADER_BYTES = 30
_ZIP64_FIELD_BYTES = 20
_PADDING_FIELD = 0xD935
_DAMAGE = (
    zipfile.BadZipFile,
    struct.error,
    ArithmeticError,
    AttributeError,
    LookupError,
    NotImplementedError,
    RecursionError,
    TypeError,
    ValueError,
)


@dataclass(frozen=True)
class Format:
    """A kind of stored file. `remedy` tells the owner of a damaged one what to do."""

    kind: str
    version: int
    remedy: str

    def write(self, path: PathName, header: Mapping[str, Any], arrays: Arrays) -> None:
        """The same contents always give the same bytes."""
        labelled = {"format": f"recog {self.kind}", "version": self.version, **header}
        with atomic_write(path) as stream, zipfile.ZipFile(stream, "w") as archive:
            archive.writestr(zipfile.ZipInfo(_HEADER), json.dumps(labelled))
            for name, array in arrays.items():
                entry = _aligned_entry(f"{name}.npy", stream.tell())
                with archive.open(entry, "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, np.ascontiguousarray(array), (1, 0), allow_pickle=False)

    @contextmanager
    def read(self, path: PathName) -> Iterator[tuple[dict[str, Any], Arrays]]:
        """Give the header and the arrays. A missing key or failed `require` in the block means damage."""
        try:
            members = _map_members(path)
            header = json.loads(bytes(members.pop(_HEADER)))
            if header["format"] != f"recog {self.kind}":
                raise file_error(path, f"is a {header['format']} file; a recog {self.kind} is needed here")
            if header["version"] > self.version:
                raise file_error(
                    path,
                    f"has format version {header['version']}, and this release reads up to "
                    f"{self.version}; upgrade recog",
                )
            yield header, {name.removesuffix(".npy"): _view_array(data) for name, data in members.items()}
        except _DAMAGE as error:
            raise file_error(
                path, f"is damaged, or not a recog {self.kind} ({error}); {self.remedy}"
            ) from None


def is_archive(path: PathName) -> bool:
    """Whether a file starts as ours do, damaged or not."""
    try:
        with open(path, "rb") as stream:
            return stream.read(4) == b"PK\x03\x04"
    except OSError:
        return False


def require(condition: object, fault: str) -> None:
    """Check stored values before a kernel indexes with them."""
    if not condition:
        raise ValueError(fault)


def within(values: NDArray[Any], low: int, high: int) -> bool:
    """Whether these are integers in range(low, high)."""
    return values.dtype.kind in "iu" and (not values.size or (low <= values.min() and values.max() < high))


def _aligned_entry(name: str, position: int) -> zipfile.ZipInfo:
    entry = zipfile.ZipInfo(name)
    padding = -(position + _LOCAL_HEADER_BYTES + len(name) + 4 + _ZIP64_FIELD_BYTES) % _ALIGNMENT
    entry.extra = struct.pack("<HH", _PADDING_FIELD, padding) + bytes(padding)
    return entry


def _map_members(path: PathName) -> dict[str, memoryview]:
    try:
        with open(path, "rb") as stream:
            with zipfile.ZipFile(stream) as archive:
                entries = archive.infolist()
            # Copy-on-write arrays count as writable, which spares numba a second compilation.
            whole = memoryview(mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_COPY))
    except OSError as error:
        raise file_error(path, f"cannot be read ({error.strerror}); check the path") from None
    members = {}
    for entry in entries:
        name_bytes, extra_bytes = struct.unpack_from("<HH", whole, entry.header_offset + 26)
        start = entry.header_offset + _LOCAL_HEADER_BYTES + name_bytes + extra_bytes
        data = whole[start : start + entry.file_size]
        require(zlib.crc32(data) == entry.CRC, f"{entry.filename} fails its checksum")
        members[entry.filename] = data
    return members


def _view_array(data: memoryview) -> NDArray[Any]:
    preamble = io.BytesIO(data[:4096])
    np.lib.format.read_magic(preamble)
    shape, transposed, dtype = np.lib.format.read_array_header_1_0(preamble)
    require(dtype.kind in "biuf" and not transposed, "an array is not plain numbers")
    return np.frombuffer(data, dtype, math.prod(shape), preamble.tell()).reshape(shape)
