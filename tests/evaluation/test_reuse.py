"""A stored cell is reused only if all that it read is unchanged."""

import shutil
import sys
from pathlib import Path

import pytest

PLUG_IN = """import pathlib
import recog
import bench_helper

AT_IMPORT = pathlib.Path("at-import.txt").read_text()

class Mine(recog.CustomScheme):
    def compensate(self, means, variances, noise):
        import bench_late_helper

        if not hasattr(type(self), "table"):
            type(self).table = pathlib.Path("table.txt").read_text()
        try:
            open("optional.txt").close()
        except FileNotFoundError:
            pass
        with open("trace.txt", "a") as trace:
            trace.write("called")
        return means, variances
"""


def forget_modules():
    for name in [name for name in sys.modules if "bench_" in name]:
        del sys.modules[name]


@pytest.fixture
def decoded(files, command, tmp_path, monkeypatch):
    """Works in a folder of small inputs. It evaluates as a new process would, and lists the cells that were decoded."""
    (home := tmp_path / "home").mkdir()
    monkeypatch.chdir(home)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("recog.evaluation.grid.write_results", lambda *_: None)
    Path("set").mkdir()
    for path in sorted((files / "test").iterdir())[:2]:
        shutil.copy(path, "set")
    Path("top.gram").write_text("#JSGF V1.0;\ngrammar top;\nimport <part.digit>;\npublic <top> = <digit>+;\n")
    Path("part.gram").write_text("#JSGF V1.0;\ngrammar part;\npublic <digit> = one | two;\n")
    Path("bench_mine.py").write_text(PLUG_IN)
    for name in ("bench_helper.py", "bench_late_helper.py", "at-import.txt", "table.txt"):
        Path(name).write_text("# as it was\n")

    def decoded(schemes, *flags, afresh=True):
        if afresh:
            forget_modules()
        with monkeypatch.context() as patch:
            patch.syspath_prepend(Path.cwd())
            models = "--model", files / "model", "--lm", "top.gram"
            status, _, err = command("evaluate", "set", *models, "--compensate", schemes, *flags, "-o", "out")
        assert status == 0, err
        decoded.messages = err
        return [line.split(": ")[0].split(", ")[1] for line in err.splitlines() if ": decoding" in line]

    yield decoded
    forget_modules()


def edit(name):
    with open(name, "a") as file:
        file.write("// edited\n" if name.endswith(".gram") else "# edited\n")


def test_an_imported_grammar_counts_even_for_a_scheme_that_learns(decoded, files):
    flags = "--stereo", files / "train", files / "train-noisy", "--classes", 2
    assert decoded("vts,splice", *flags) == ["vts", "splice"]
    assert decoded("vts,splice", *flags) == []
    edit("part.gram")
    assert decoded("vts,splice", *flags) == ["vts", "splice"]
    assert "because of part.gram" in decoded.messages


@pytest.mark.parametrize(
    "name", ["bench_helper.py", "bench_late_helper.py", "at-import.txt", "table.txt", "optional.txt"]
)
def test_whatever_a_plug_in_reads_counts_for_it_alone(decoded, name):
    assert decoded("none,bench_mine.py") == ["none", "bench_mine.py"]
    assert decoded("none,bench_mine.py") == []
    edit(name)
    assert decoded("none,bench_mine.py") == ["bench_mine.py"]
    assert decoded("none,bench_mine.py") == []


def test_a_file_that_is_read_once_counts_for_the_later_conditions_too(decoded, files):
    flags = "--noise", files / "noise.wav", "--snr", "20,10"
    decoded("bench_mine.py", *flags)
    edit("table.txt")
    assert len(decoded("bench_mine.py", *flags)) == 2


def test_a_copy_of_the_folder_goes_by_its_own_files(decoded, tmp_path, monkeypatch):
    decoded("vts,bench_mine.py")
    monkeypatch.chdir(shutil.copytree(Path.cwd(), tmp_path / "copy"))
    assert decoded("vts") == []
    edit("bench_helper.py")
    assert decoded("vts,bench_mine.py") == ["bench_mine.py"]


def test_an_import_that_now_leads_elsewhere_counts(decoded):
    decoded("bench_mine.py")
    Path("bench_helper").mkdir()
    Path("bench_helper/__init__.py").write_text("# a package comes before a module\n")
    assert decoded("bench_mine.py") == ["bench_mine.py"]


def test_old_code_in_memory_does_not_vouch_for_the_new_file(decoded):
    decoded("bench_mine.py")
    edit("bench_helper.py")
    decoded("bench_mine.py", afresh=False)
    assert "bench_helper.py: has changed since it was imported" in decoded.messages
    assert decoded("bench_mine.py") == ["bench_mine.py"]
