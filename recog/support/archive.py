"""The container of every stored format: an uncompressed .npz with a versioned JSON header.

Nothing is compressed or pickled, so a file can neither expand nor run code. A file is read into memory,
never mapped: a process dies if a file that it has mapped is overwritten, and Windows cannot replace one.
"""

import io
import json
import math
import os
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from recog.support.errors import file_error
from recog.support.files import PathName, atomic_write, check_writable
from recog.support.guard import note_input

Arrays = Mapping[str, NDArray[Any]]

LARGEST = 1e15
"""Far beyond any stored parameter, yet small enough to square in single precision."""

_ZIP_SIGNATURE = b"PK\x03\x04"
_HEADER = "header.json"
_FORMAT_NAME = re.compile(r"recog [\w -]{1,40}")
_FORMAT_BYTES = 80  # the format comes first in the header
_LONGEST_CAUSE = 200  # characters of an exception's message, which may quote the damaged file
_ALIGNMENT = 64
_LOCAL_HEADER_BYTES = 30
_FIELD_HEADER_BYTES = 4  # the id and the size that start each extra field of a member
_ZIP64_FIELD_BYTES = 20
_PADDING_FIELD = 0xD935
# Numpy's own reader evaluates this as Python, and fails in as many ways.
_ARRAY_HEADER = re.compile(
    rb"\x93NUMPY\x01\x00(?P<length>..)\{'descr': '(?P<type>\|[biu]1|<[iuf][248])', "
    rb"'fortran_order': False, 'shape': \((?P<shape>[\d, ]{0,200})\), \}",
    re.DOTALL,
)
_ARRAY_PREAMBLE_BYTES = 10
_SURROGATE = re.compile("[\ud800-\udfff]")
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    RuntimeError,
    struct.error,
    ArithmeticError,
    AttributeError,
    LookupError,
    TypeError,
    ValueError,
)


@dataclass(frozen=True)
class Format:
    """A kind of stored file, and its newest version. `remedy` tells the owner of a damaged one what to do."""

    kind: str
    version: int
    remedy: str

    def check_writable(self, path: PathName) -> None:
        """Declare an output that the user named. It may replace only an empty file, or one of this kind."""
        self._check_kind(path)
        check_writable(path)
        if os.path.exists(os.path.realpath(path)) and not self._starts_as_ours(path):
            raise file_error(
                path, f"is not a recog {self.kind} file, and would be lost; choose another name, or remove it"
            )

    def _starts_as_ours(self, path: PathName) -> bool:
        """Return whether a file starts as this kind does, as far as it goes. The rest may be damaged or missing."""
        try:
            with open(os.path.realpath(path), "rb") as stream:
                signature = stream.read(_LOCAL_HEADER_BYTES)[: len(_ZIP_SIGNATURE)]
                first_member = stream.read(len(_HEADER) + _FORMAT_BYTES)
        except OSError:
            return False
        expected = f'{_HEADER}{{"format": "recog {self.kind}"'.encode()
        if _ZIP_SIGNATURE.startswith(signature) and expected.startswith(first_member[: len(expected)]):
            return True
        return kind_of(path) == self.kind  # another program may have packed it again

    def _check_kind(self, path: PathName) -> None:
        """Refuse to replace one of our files of another kind, such as a model with a noise estimate."""
        if not os.path.isfile(path):
            return
        kind = kind_of(path)
        if kind not in (None, self.kind):
            raise file_error(path, f"is a recog {kind} file, which would be lost; choose another name, or remove it")

    def write(self, path: PathName, header: Mapping[str, Any], arrays: Arrays) -> None:
        """Write a file atomically. The same contents always give the same bytes.

        A path that the user named needs `check_writable` first.
        """
        self._check_kind(path)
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
        note_input(path)
        with self.checking(path):
            members = _read_members(path)
            header = json.loads(bytes(members.pop(_HEADER)))
            require(_FORMAT_NAME.fullmatch(header["format"]), "its format is unknown")
            if header["format"] != f"recog {self.kind}":
                raise file_error(path, f"is a {header['format']} file; give a recog {self.kind} file here")
            if header["version"] > self.version:
                raise file_error(
                    path,
                    f"has format version {header['version']}, and this release reads up to "
                    f"{self.version}; upgrade recog",
                )
            yield header, {name.removesuffix(".npy"): _view_array(data) for name, data in members.items()}

    @contextmanager
    def checking(self, path: PathName) -> Iterator[None]:
        """Report a failure in the block as damage. Also for parts that are unpacked on first use."""
        try:
            yield
        except _DAMAGE as error:
            message = str(error)[:_LONGEST_CAUSE]
            cause = "".join(character if character.isprintable() else "?" for character in message)
            raise file_error(path, f"is damaged, or not a recog {self.kind} file ({cause}); {self.remedy}") from None


def kind_of(path: PathName) -> str | None:
    """Return the kind that a stored file claims to be, without reading the rest of it, or None for another file."""
    with suppress(OSError, *_DAMAGE), zipfile.ZipFile(path) as archive, archive.open(_HEADER) as header:
        first_field, _, _ = header.read(_FORMAT_BYTES).partition(b",")
        name = json.loads(first_field + b"}")["format"]
        if is_text(name) and _FORMAT_NAME.fullmatch(name):
            return name.removeprefix("recog ")
    return None


def is_archive(path: PathName) -> bool:
    """Return whether a file starts as ours do, damaged or not."""
    try:
        with open(path, "rb") as stream:
            return stream.read(4) == _ZIP_SIGNATURE
    except OSError:
        return False


def require(condition: object, fault: str) -> None:
    """Report `fault` as damage unless the condition holds. This checks stored values before a kernel uses them."""
    if not condition:
        raise ValueError(fault)


def within(values: NDArray[Any], low: int, high: int) -> bool:
    """Return whether the values are all integers in range(low, high)."""
    if values.dtype.kind not in "iu":
        return False
    return not values.size or (low <= values.min() and values.max() < high)


def bounded(values: NDArray[Any], limit: float) -> bool:
    """Return whether the values are all finite, and within ±limit."""
    if values.dtype == np.float16:
        # Half-precision arithmetic is slow, but the bit patterns of each sign sort as the magnitudes do.
        extremes = [values.view(bits).max(initial=0).view(np.float16) for bits in (np.int16, np.uint16)]
    else:
        extremes = [values.max(initial=0), values.min(initial=0)]
    return all(abs(float(extreme)) <= limit for extreme in extremes)


def is_text(value: object) -> bool:
    """Return whether a value from a header is a string that can be printed, which JSON does not ensure."""
    return isinstance(value, str) and not _SURROGATE.search(value)


def _aligned_entry(name: str, position: int) -> zipfile.ZipInfo:
    """Return the entry of a member to be written at byte `position`, padded so that its data is aligned."""
    entry = zipfile.ZipInfo(name)
    header_bytes = _LOCAL_HEADER_BYTES + len(name) + _FIELD_HEADER_BYTES + _ZIP64_FIELD_BYTES
    padding = -(position + header_bytes) % _ALIGNMENT
    entry.extra = struct.pack("<HH", _PADDING_FIELD, padding) + bytes(padding)
    return entry


def _read_members(path: PathName) -> dict[str, memoryview]:
    """Return the bytes of each member by name, once their checksums have passed."""
    try:
        with open(path, "rb") as stream:
            with zipfile.ZipFile(stream) as archive:
                entries = archive.infolist()
            file_bytes = stream.seek(0, io.SEEK_END)
            require(all(entry.compress_type == zipfile.ZIP_STORED for entry in entries), "it has been compressed")
            # Members that overlap could have the same bytes read any number of times.
            require(sum(entry.file_size for entry in entries) <= file_bytes, "it claims more bytes than it has")
            require(all(0 <= entry.header_offset < file_bytes for entry in entries), "a member lies outside it")
            return {entry.filename: _read_member(stream, entry) for entry in entries}
    except OSError as error:
        raise file_error(path, f"cannot be read ({error.strerror}); check the path") from None


def _read_member(stream: io.BufferedReader, entry: zipfile.ZipInfo) -> memoryview:
    """Read a member into a buffer of its own, so that each array's memory is freed when that array is."""
    stream.seek(entry.header_offset)
    name_bytes, extra_bytes = struct.unpack("<26xHH", stream.read(_LOCAL_HEADER_BYTES))
    stream.seek(name_bytes + extra_bytes, io.SEEK_CUR)
    data = _aligned_buffer(entry.file_size)
    is_whole = stream.readinto(data) == entry.file_size
    require(is_whole and zlib.crc32(data) == entry.CRC, f"{entry.filename} fails its checksum")
    return data


def _aligned_buffer(size: int) -> memoryview:
    """Return `size` bytes that start on a cache line. They are writable, which spares numba a second compilation."""
    memory = np.empty(size + _ALIGNMENT, np.uint8)
    start = -memory.ctypes.data % _ALIGNMENT
    return memory[start : start + size].data


def _view_array(data: memoryview) -> NDArray[Any]:
    """Return the array in the bytes of a .npy file, without a copy."""
    header = _ARRAY_HEADER.match(data)
    if header is None:
        raise ValueError("an array is not plain numbers")
    dtype = np.dtype(header["type"].decode())
    shape = [int(size) for size in header["shape"].replace(b",", b" ").split()]
    start = _ARRAY_PREAMBLE_BYTES + int.from_bytes(header["length"], "little")
    count = math.prod(shape)
    require(start + count * dtype.itemsize == len(data), "an array is not the size that it claims")
    return np.frombuffer(data, dtype, count, start).reshape(shape)
