"""No flag is dropped in silence."""

import io
import json
import shutil
import sys
from types import SimpleNamespace

import pytest
import typer

from recog.cli.main import app
from recog.corpus.layouts import read_corpus


def commands(group, path=()):
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, (*path, name))
        else:
            yield (*path, name), command


COMMANDS = dict(commands(typer.main.get_command(app)))


@pytest.mark.parametrize("path", COMMANDS, ids=" ".join)
def test_a_repeated_flag_that_cannot_add_up_is_refused(command, path):
    options = [parameter for parameter in COMMANDS[path].params if parameter.param_type_name == "option"]
    for option in options:
        if not (option.multiple or option.is_flag):
            values = ["1"] * option.nargs
            status, _, err = command(*path, option.opts[0], *values, option.opts[-1], *values)
            assert (status, f"{option.opts[0]} is given 2 times" in err) == (2, True), err


def test_a_switch_may_be_repeated_but_not_contradicted(command):
    assert command("schemes", "-q", "--quiet")[0] == 0
    assert "--ids/--no-ids is given 2 times" in command("score", "a", "b", "--ids", "--no-ids")[2]


def test_every_list_with_commas_adds_up():
    lists = [p for command in COMMANDS.values() for p in command.params if (p.metavar or "").endswith(",...")]
    assert lists
    assert all(parameter.multiple for parameter in lists)


def test_every_command_that_reads_a_corpus_takes_speakers_from_folders():
    names = {path: {parameter.name for parameter in command.params} for path, command in COMMANDS.items()}
    readers = [path for path in names if names[path] & {"corpus", "reference"}]
    assert len(readers) >= 9
    assert [path for path in readers if "speakers_from_folders" not in names[path]] == []


@pytest.fixture
def by_speaker(files, tmp_path):
    for speaker, audio in zip(("ann", "ann", "bob"), sorted((files / "test").glob("*.wav")), strict=False):
        (tmp_path / "speech" / speaker).mkdir(parents=True, exist_ok=True)
        for path in (audio, audio.with_suffix(".txt")):
            shutil.copy(path, tmp_path / "speech" / speaker)
    return tmp_path / "speech"


def test_the_folders_speakers_reach_the_results(command, files, by_speaker, tmp_path):
    flag = "--speakers-from-folders"
    command("mix", by_speaker, flag, "--noise", files / "noise.wav", "--snr", 10, "-o", tmp_path / "mixed")
    assert [utterance.speaker for utterance in read_corpus(tmp_path / "mixed")] == ["ann", "ann", "bob"]

    aligned = command("align", by_speaker, flag, "--model", files / "model", "--format", "json")[1]
    assert [json.loads(line)["speaker"] for line in aligned.splitlines()] == ["ann", "ann", "bob"]

    report = command("score", by_speaker, tmp_path / "mixed/text", flag, "--per-speaker", "--format", "json")[1]
    assert {name: part["utterances"] for name, part in json.loads(report)["speakers"].items()} == {"ann": 2, "bob": 1}
    assert "has no folders of speakers" in command("score", tmp_path / "mixed/text", tmp_path / "mixed/text", flag)[2]


@pytest.mark.parametrize(
    "flag", ["--jobs=2", "--speakers-from-folders", "--recording-times", "--rate=8000", "--big-endian", None]
)
def test_a_flag_with_no_effect_on_standard_input_draws_a_warning(command, files, monkeypatch, flag):
    audio = min((files / "test").glob("*.wav")).read_bytes()
    monkeypatch.setattr(sys, "stdin", SimpleNamespace(buffer=io.BytesIO(audio)))
    flags = [flag] if flag else []
    rate = ["--rate=16000"] if flag == "--big-endian" else []
    status, out, err = command("decode", "-", "--model", files / "model", "--lm", files / "words", *flags, *rate)
    assert (status, bool(out)) == (0, True)
    warned = [line.split()[1] for line in err.splitlines() if "has no effect" in line]
    assert warned == [flag.partition("=")[0] for flag in flags]
