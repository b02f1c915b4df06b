import importlib
import logging
import os
import shutil
import sys

import pytest

from recog.support.kernels import kernel_folder

SOURCES = {
    "toy_constants": "OFFSET = 1\n",
    "toy_inner": "from numba import njit\n@njit\ndef scale(x):\n    return 2 * x\n",
    "toy_helper": "from numba import njit\nfrom toy_inner import scale\n@njit\ndef step(x):\n    return scale(x)\n",
    "toy_kernel": (
        "from recog.support.kernels import kernel\n"
        "from toy_constants import OFFSET\n"
        "from toy_helper import step\n"
        "@kernel(fastmath=True)\n"
        "def compute(x):\n"
        "    return step(x) + OFFSET\n"
    ),
}


@pytest.fixture
def install(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR")
    monkeypatch.setenv("RECOG_CACHE", str(tmp_path / "cache"))
    (folder := tmp_path / "install").mkdir()
    for name, source in SOURCES.items():
        (folder / f"{name}.py").write_text(source)
    return folder


def run(folder, argument=10):
    """Import the kernel afresh. Gives its result, and whether it had to be compiled."""
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        patch.setattr(sys, "dont_write_bytecode", True)
        compute = importlib.import_module("toy_kernel").compute
        for name in SOURCES:
            del sys.modules[name]
    return compute(argument), bool(compute.stats.cache_misses)


def edit(path, old, new):
    path.write_text(path.read_text().replace(old, new))


def test_a_copy_in_another_folder_uses_the_same_machine_code(install, tmp_path):
    assert run(install) == (21, True)
    copy = shutil.copytree(install, tmp_path / "copy", copy_function=shutil.copyfile)
    edit(copy / "toy_constants.py", "\n", "\nUNRELATED = 5\n")
    assert run(copy) == (21, False)
    assert run(copy, 0.25) == (1.5, True)
    assert kernel_folder() == tmp_path / "cache/kernels"


@pytest.mark.parametrize(
    ("module", "old", "new", "expected"),
    [("toy_kernel", "+", "-", 19), ("toy_inner", "2", "3", 31), ("toy_constants", "1", "7", 27)],
)
def test_a_change_to_any_ingredient_recompiles(install, module, old, new, expected):
    run(install)
    edit(install / f"{module}.py", old, new)
    assert run(install) == (expected, True)


def test_compiling_is_a_step_with_progress_and_loading_is_not(install, monkeypatch, caplog):
    caplog.set_level(logging.INFO, "recog")
    monkeypatch.setattr("recog.support.progress._display.add", (steps := []).append)
    run(install)
    run(install)
    assert [step.description for step in steps] == ["compiling kernels, once"]


def test_a_damaged_file_is_replaced(install):
    run(install)
    (path,) = kernel_folder().iterdir()
    path.write_bytes(path.read_bytes()[:-100])
    assert run(install) == (21, True)
    assert run(install) == (21, False)


def test_an_unwritable_cache_warns_once_and_still_runs(install, tmp_path, caplog):
    (tmp_path / "cache").write_text("a file, which even root cannot use as a folder")
    assert run(install) == run(install) == (21, True)
    assert caplog.text.count("set RECOG_CACHE") == 1


def test_only_kernels_that_go_unused_are_removed(install):
    run(install)
    (used,) = kernel_folder().iterdir()
    unused = shutil.copy(used, used.with_stem("of-an-old-release"))
    for path in (used, unused):
        os.utime(path, (0, 0))
    run(install)
    run(install, 0.25)
    assert used.exists()
    assert not unused.exists()
