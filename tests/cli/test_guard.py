"""No command and no public function writes over a file that it reads, or over a file of another sort."""

import json
import os
import shutil
import sys
import threading
import types
from pathlib import Path

import numpy as np
import pytest
import typer.core

import recog
from recog.cli import main
from recog.support import guard
from recog.support.files import check_writable
from recog.support.guard import guarding_inputs, inputs_so_far, note_input

MODELS = "--model model --lm words"
STEREO = "--compensate splice --classes 2 --stereo clean noisy"
SUBTITLES = "1\n00:00:00,000 --> 00:00:01,000\n{}\n"
TEXTGRID = """File type = "ooTextFile"
Object class = "TextGrid"

0
1
<exists>
1
"IntervalTier"
"words"
0
1
1
0
1
"{}"
"""
PLUG_IN = """import recog
class Same(recog.CustomScheme):
    def compensate(self, means, variances, noise):
        return means, variances
"""


@pytest.fixture
def home(files, tmp_path, monkeypatch):
    """Work in a folder that holds a copy of each sort of input."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    for name in ("model", "words", "lexicon", "noise.wav"):
        shutil.copy(files / name, name)
    for folder in ("corpus", "grids", "films", "bare", "out"):
        os.mkdir(folder)
    for name, audio in zip("ab", sorted((files / "test").glob("*.wav")), strict=False):
        text = audio.with_suffix(".txt").read_text()
        for folder in ("corpus", "grids", "films", "bare"):
            shutil.copy(audio, f"{folder}/{name}.wav")
        Path(f"corpus/{name}.txt").write_text(text)
        Path(f"grids/{name}.TextGrid").write_text(TEXTGRID.format(text))
        Path(f"films/{name}.srt").write_text(SUBTITLES.format(text))
    shutil.copytree(files / "test", "clean")
    recog.mix("clean", noise="noise.wav", snr=10, output="noisy")
    Path("results.csv").write_text("path,text\nbare/a.wav,one\n")
    Path("a.json").write_text(json.dumps({"audio_filepath": "bare/a.wav", "text": "one"}) + "\n")
    Path("feats.scp").write_text("a bare/a.wav\n")
    shutil.copy("words", "words.txt")
    shutil.copy("lexicon", "states.txt")
    Path("top.gram").write_text("#JSGF V1.0;\ngrammar top;\nimport <part.digit>;\npublic <top> = <digit>+;\n")
    Path("part.gram").write_text("#JSGF V1.0;\ngrammar part;\npublic <digit> = one | two;\n")
    Path("guarded_scheme.py").write_text(PLUG_IN)
    yield tmp_path
    sys.modules.pop("guarded_scheme", None)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def refused(command, home, monkeypatch):
    """Run a command that must fail with one line, before any worker starts, and change no file."""

    def run(arguments):
        before = contents(home)
        with monkeypatch.context() as patch:
            patch.setattr("recog.support.workers.Workers.map", lambda *_: pytest.fail("the work started"))
            status, out, err = command("-q", *arguments.split())
        assert (status, out, len(err.splitlines())) == (1, "", 1), err
        assert contents(home) == before
        return err

    return run


@pytest.mark.parametrize(
    ("arguments", "victim"),
    [
        ("align grids --model model --format textgrid -o grids", "grids/a.TextGrid"),
        ("align bare/b.wav films/b.srt --model model --format srt -o films", "films/b.srt"),
        (f"decode {MODELS} --save-noise corpus/a.wav corpus/b.wav", "corpus/a.wav"),
        (f"decode corpus {MODELS} --save-noise corpus/b.txt", "corpus/b.txt"),
        (f"decode corpus {MODELS} {STEREO} --save-stereo noisy/text", "noisy/text"),
        (f"decode films {MODELS} --format srt -o films", "films/a.srt"),
        (f"decode films/b.wav {MODELS} --format srt -o new/../films", "new/../films/b.srt"),
        (f"decode a.json {MODELS} --format json -o .", "a.json"),
        ("train corpus --lexicon lexicon -o corpus/a.wav", "corpus/a.wav"),
        ("train corpus --lexicon lexicon -o lexicon", "lexicon"),
        ("train results.csv --lexicon lexicon -o results.csv", "results.csv"),
        ("adapt corpus --model model -o corpus/b.wav", "corpus/b.wav"),
        ("adapt results.csv --model model -o results.csv", "results.csv"),
        ("adapt corpus --model model -o lexicon", "lexicon"),
        (f"evaluate results.csv {MODELS} -o .", "results.csv"),
        ("graph --model model --lm words.txt --openfst .", "words.txt"),
        (f"graph {MODELS} --lexicon states.txt --openfst .", "states.txt"),
        (f"graph {MODELS} -o words", "words"),
        (f"graph {MODELS} -o new/../noise.wav", "new/../noise.wav"),
        ("features feats.scp --model model --format kaldi -o .", "feats.scp"),
        ("lm words lexicon -o lexicon", "lexicon"),
        ("lm -o corpus/a.txt corpus/b.txt", "corpus/a.txt"),
        ("lm words --test new -o new", "new"),
        ("mix corpus --noise noise.wav --snr 5 -o corpus", "corpus"),
    ],
)
def test_a_command_keeps_the_users_files(refused, arguments, victim):
    assert refused(arguments).startswith(f"error: {victim}: ")


@pytest.mark.parametrize("link", [os.symlink, os.link])
@pytest.mark.parametrize(
    ("arguments", "output", "victim"),
    [
        (f"decode corpus {MODELS} -o out", "b.txt", "corpus/a.wav"),
        (f"decode corpus {MODELS} --lattices out", "b.slf", "model"),
        (f"decode corpus {MODELS} --lexicon lexicon -o out", "b.txt", "lexicon"),
        (f"decode corpus {MODELS} --known-noise noise.wav -o out", "b.txt", "noise.wav"),
        (f"decode corpus {MODELS} {STEREO} -o out", "b.txt", "noisy/wav.scp"),
        (f"decode corpus {MODELS} --compensate guarded_scheme.py -o out", "b.txt", "guarded_scheme.py"),
        ("decode corpus --model model --lm top.gram -o out", "b.txt", "part.gram"),
        ("decode corpus --model model --keywords words -o out", "b.txt", "words"),
        ("align corpus --model model --lexicon lexicon -o out", "b.ctm", "lexicon"),
        ("features corpus --model model -o out", "b.npy", "corpus/a.txt"),
        (f"evaluate corpus {MODELS} -o out", "wer-snr.svg", "words"),
        (f"evaluate corpus {MODELS} --noise noise.wav --snr 5 -o out", "report.html", "noise.wav"),
        (f"evaluate corpus {MODELS} --room noise.wav -o out", "results.md", "noise.wav"),
        (f"analyse noise corpus/a.wav {MODELS} -o out", "noise.json", "corpus/a.wav"),
        ("analyse divergence corpus --model model --noise noise.wav --snr 5 -o out", "divergence.md", "corpus/b.txt"),
        ("analyse cross-entropy corpus --model model --noise noise.wav --figure out/a.svg", "a.svg", "noise.wav"),
        ("lm words -o out/lm", "lm", "words"),
    ],
)
def test_an_input_is_known_under_any_name(refused, home, link, arguments, output, victim):
    link(home / victim, home / "out" / output)
    message = refused(arguments)
    assert message.startswith(f"error: out/{output}: is also an input (as ")
    assert f"{victim})" in message


def test_a_file_system_that_ignores_case_gives_no_other_name(tmp_path, monkeypatch):
    (tmp_path / "a.textgrid").write_text("weeks of work")
    real_stat = os.stat

    def folding_stat(path, **options):
        return real_stat(Path(path).with_name(Path(path).name.lower()), **options)

    monkeypatch.setattr(guard, "os", types.SimpleNamespace(**vars(os) | {"stat": folding_stat}))
    with pytest.raises(recog.RecogError, match="is also an input"), guarding_inputs():
        note_input(tmp_path / "a.textgrid")
        check_writable(tmp_path / "A.TextGrid")


def test_a_stored_file_is_not_replaced_while_it_is_read(command, refused):
    for first, second in (
        (f"graph {MODELS} -o graph", "graph --model model --lm graph -o graph"),
        (f"decode corpus {MODELS} --save-noise n", f"decode corpus {MODELS} --known-noise n --save-noise n"),
    ):
        assert command(*first.split())[0] == 0
        assert "is also an input" in refused(second)


@pytest.mark.parametrize(
    "arguments",
    [
        "align corpus --model model --format textgrid -o corpus",
        f"decode bare {MODELS} --format json -o bare --lattices bare --save-noise bare/noise",
        f"decode corpus {MODELS} {STEREO} --save-stereo stereo -o out",
        f"evaluate corpus {MODELS} --compensate none -o corpus",
        f"graph {MODELS} -o graph --openfst out",
        "features corpus --model model --format kaldi -o corpus",
        "lm words -o lm.gz",
        "adapt clean --model model -o model",
    ],
)
def test_a_command_runs_again_onto_its_own_output(command, home, arguments):
    for _ in range(2):
        status, _, err = command(*arguments.split())
        assert status == 0, err


def test_python_functions_keep_the_users_files(home, talker_model):
    learner = recog.Recogniser("model", "words", compensate="splice", classes=2, stereo=("clean", "noisy"))
    learner.save_stereo("stereo")
    learned = recog.Recogniser("model", "words", compensate="splice", known_stereo="stereo")
    plain = recog.Recogniser("model", "words")
    list(plain.decode_corpus("corpus", save_noise="noise"))
    informed = recog.Recogniser("model", "words", known_noise="noise")
    Path("corpus/b.txt").write_text("")
    before = contents(home)
    for call in (
        lambda: learner.save_stereo("noise.wav"),
        lambda: learned.save_stereo("stereo"),
        lambda: list(plain.decode_corpus("corpus", save_noise="corpus/a.wav")),
        lambda: list(plain.decode_corpus("corpus", save_noise="corpus/b.txt")),
        lambda: list(informed.decode_corpus("corpus", save_noise=home / "noise")),
        lambda: recog.build_graph("model", "words.txt", openfst="."),
        lambda: recog.train("corpus", lexicon="lexicon", output="corpus/b.txt"),
        lambda: recog.evaluate("results.csv", model="model", lm="words", output="."),
        lambda: recog.estimate_lm(["words", "lexicon"], output="lexicon"),
        lambda: talker_model.save("lexicon"),
    ):
        with pytest.raises(recog.RecogError, match="would be lost"):
            call()
    assert contents(home) == before


def test_a_call_is_not_refused_for_what_another_has_read(home):
    recogniser = recog.Recogniser("model", "words.txt")
    list(recogniser.decode_corpus("corpus", save_noise="noise"))
    recog.Recogniser("model", "words", known_noise="noise")
    unfinished = recogniser.decode_corpus("results.csv")
    next(unfinished)
    list(recogniser.decode_corpus("corpus", save_noise="noise"))
    recog.build_graph("model", "words", openfst=".")
    recog.evaluate("corpus", model="model", lm="words", compensate="none", output=".")
    recog.Model.load("model").save("model")
    unfinished.close()
    assert Path("words.txt").read_text().startswith("<eps> 0")
    assert Path("results.csv").read_text().startswith('"condition"')


def test_each_block_and_each_thread_has_its_own_record(tmp_path):
    with guarding_inputs():
        note_input(tmp_path / "outer")
        with guarding_inputs():
            note_input(tmp_path / "inner")
            assert inputs_so_far() == [str(tmp_path / "inner")]
        thread = threading.Thread(target=guarding_inputs()(note_input), args=[tmp_path / "other"])
        thread.start()
        thread.join()
        assert inputs_so_far() == [str(tmp_path / "outer"), str(tmp_path / "inner")]


def test_a_file_that_has_gone_does_not_claim_its_inode(tmp_path):
    (tmp_path / "old").write_text("scratch")
    with guarding_inputs():
        note_input(tmp_path / "old")
        (tmp_path / "old").rename(tmp_path / "new")
        check_writable(tmp_path / "new")
        assert inputs_so_far() == [str(tmp_path / "old")]


@pytest.mark.parametrize("length", [0, 2, 35, 60, 5000])
def test_an_empty_or_damaged_file_of_the_same_kind_is_replaced(files, talker_model, tmp_path, length):
    whole = (files / "model").read_bytes()
    (tmp_path / "model").write_bytes(whole[:length])
    talker_model.save(tmp_path / "model")
    assert (tmp_path / "model").read_bytes() == whole


def test_another_archive_is_kept_even_if_damaged(home, talker_model):
    np.savez("arrays.npz", weeks=np.arange(3))
    recog.build_graph("model", "words", output="graph")
    Path("cut.graph").write_bytes(Path("graph").read_bytes()[:200])
    for name in ("arrays.npz", "cut.graph"):
        with pytest.raises(recog.RecogError, match="is not a recog model file"):
            talker_model.save(name)


def test_a_ruined_file_in_the_cache_is_replaced(home, monkeypatch):
    monkeypatch.setenv("RECOG_CACHE", str(home / "cache"))
    recog.build_graph("model", "words")
    [cached] = (home / "cache/graphs").iterdir()
    whole = cached.read_bytes()
    cached.write_bytes(bytes(100))
    recog.build_graph("model", "words")
    assert cached.read_bytes() == whole


def test_patterns_are_expanded_on_windows(home, monkeypatch, capsys):
    monkeypatch.setattr(typer.core, "os", types.SimpleNamespace(**vars(os) | {"name": "nt"}))
    monkeypatch.setattr(sys, "argv", ["recog", "decode", "bare/*.wav", *MODELS.split()])
    for process_wide in ("signal.signal", "gc.set_threshold", "gc.freeze", "recog.cli.main._keep_freed_memory"):
        monkeypatch.setattr(process_wide, lambda *_: None)
    with pytest.raises(SystemExit) as ending:
        main.main()
    assert ending.value.code == 0
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == ["a", "b"]
