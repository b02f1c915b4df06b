"""What has been loaded no longer depends on its file."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from recog.support.archive import Format

FORMAT = Format("sample", 1, "make it again")
VALUES = np.arange(100_000, dtype=np.float32)

# In a process of its own, since reading a mapped file that has shrunk kills the reader.
SUM_AFTER_OVERWRITING = """
import sys
from pathlib import Path
from recog.support.archive import Format

path, size = Path(sys.argv[1]), int(sys.argv[2])
with Format("sample", 1, "").read(path) as (_, arrays):
    values = arrays["values"]
path.write_bytes(bytes(size))
print(int(values.sum(dtype=float)))
"""


@pytest.fixture
def stored(tmp_path):
    FORMAT.write(tmp_path / "stored", {}, {"odd": np.ones(3, np.uint8), "values": VALUES})
    return tmp_path / "stored"


@pytest.mark.parametrize("size", [0, 1_000_000], ids=["truncated", "copied over"])
def test_arrays_survive_their_file_being_overwritten(stored, size):
    done = subprocess.run([sys.executable, "-c", SUM_AFTER_OVERWRITING, stored, str(size)], capture_output=True)
    assert done.returncode == 0
    assert int(done.stdout) == sum(range(len(VALUES)))


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
def test_a_file_that_was_read_is_neither_mapped_nor_open(stored):
    """Windows could not replace it otherwise, as a resumed training does its checkpoint."""
    with FORMAT.read(stored) as (_, arrays):
        assert str(stored) not in Path("/proc/self/maps").read_text()
        assert str(stored) not in map(os.path.realpath, Path("/proc/self/fd").iterdir())
        np.testing.assert_array_equal(arrays["values"], VALUES)


def test_arrays_are_aligned_and_writable_as_the_kernels_expect(stored):
    with FORMAT.read(stored) as (_, arrays):
        assert all(array.ctypes.data % 64 == 0 and array.flags.writeable for array in arrays.values())
