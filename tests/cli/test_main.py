import json
import subprocess
import sys
from pathlib import Path

import pytest
import soundfile

import recog
from recog.compensation.registry import SCHEMES
from recog.corpus.synthetic import LEXICON


def test_train_mix_decode_score_and_adapt(command, files, tmp_path):
    model = tmp_path / "own.model"
    status, out, err = command(
        "train", files / "train", "--lexicon", files / "lexicon", "--output", model, "--preset", "fast"
    )
    assert (status, out) == (0, "")
    assert "log-likelihood" in err
    assert json.loads(command("info", model, "--format", "json")[1])["training_utterances"] == 60
    assert (
        command("mix", files / "test", "--noise", files / "noise.wav", "--snr", 15, "--output", tmp_path / "noisy")[0]
        == 0
    )
    assert command("adapt", files / "test", "--model", model, "--output", model)[0] == 0
    for form in ("text", "trn", "json"):
        status, out, _ = command(
            "decode",
            tmp_path / "noisy",
            "--model",
            model,
            "--lm",
            files / "words",
            "--format",
            form,
            "--alpha",
            "random",
        )
        (tmp_path / "hyp").write_text(out)
        assert (status, len(out.splitlines())) == (0, 8)
        assert json.loads(command("score", tmp_path / "noisy", tmp_path / "hyp", "--format", "json")[1])["wer"] < 15


def test_bad_audio_is_named_and_the_rest_of_the_batch_comes_out(command, files, tmp_path, unseen_talkers):
    good = files / "test" / f"{unseen_talkers[0].id}.wav"
    bad = {"empty.wav": b"", "cut.wav": good.read_bytes()[:30], "prose.wav": b"not audio at all" * 9}
    for name, data in bad.items():
        (tmp_path / name).write_bytes(data)
    soundfile.write(tmp_path / "quiet.wav", [0.0] * 4000, 16000)
    status, out, err = command(
        "-q", "decode", good, *sorted(tmp_path.iterdir()), "--model", files / "model", "--lm", files / "words"
    )
    assert status == 1
    assert sorted(out.splitlines()) == sorted([f"{unseen_talkers[0].id} {unseen_talkers[0].text}", "quiet"])
    assert [name in line for name, line in zip(sorted(bad), err.splitlines(), strict=True)] == [True] * 3


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("decode test --model words --lm words", 1, "words: is damaged"),
        ("decode test --model model --lm absent", 1, "absent"),
        ("decode test --model model --lm model", 1, "model: is a recog model file"),
        ("decode test --model model --lm words --classes 3", 1, "vts cannot use --classes"),
        ("decode test --model model --lm words --alpha wide", 2, "neither a number"),
        ("train train --lexicon words --output new", 1, "words:1"),
        ("train train --lexicon lexicon --output test", 1, "is a folder"),
        ("decode test --model model --lm words --output test", 1, "are their transcripts"),
        ("decode test --model model --lm words --format srt", 1, "give --output"),
        ("train train", 2, "--output"),
    ],
)
def test_bad_input_gets_one_line(command, files, monkeypatch, arguments, status, message):
    monkeypatch.chdir(files)
    found, out, err = command(*arguments.split())
    assert (found, out, len(err.splitlines())) == (status, "", 1)
    assert message in err


def test_timed_forms_lattices_and_alignments_are_written(command, files, tmp_path, unseen_talkers):
    common, words = (files / "test", "--model", files / "model"), [w for u in unseen_talkers[:8] for w in u.words]
    arguments = "--format", "vtt", "--output", tmp_path / "vtt", "--lattices", tmp_path / "slf"
    assert command("decode", *common, "--lm", files / "words", *arguments)[:2] == (0, "")
    assert unseen_talkers[0].text in (tmp_path / f"vtt/{unseen_talkers[0].id}.vtt").read_text()
    assert f"W={words[0]}" in (tmp_path / f"slf/{unseen_talkers[0].id}.slf").read_text()
    assert [line.split()[4] for line in command("align", *common)[1].splitlines()] == words
    phones = [line.split()[4] for line in command("align", *common, "--phones")[1].splitlines()]
    assert phones == " ".join(LEXICON[word] for word in words).split()
    assert command("align", *common, "--format", "textgrid", "--output", tmp_path / "grids")[0] == 0
    assert len(list(tmp_path.glob("grids/*.TextGrid"))) == 8


def test_an_interrupted_pipe_still_gives_its_subtitles(command, files, monkeypatch, unseen_talkers):
    def blocks():
        yield unseen_talkers[0].audio
        raise KeyboardInterrupt

    monkeypatch.setattr("recog.audio.pipe.read_pipe", lambda *_, **__: (16000, blocks()))
    status, out, _ = command("decode", "-", "--model", files / "model", "--lm", files / "words", "--format", "srt")
    assert (status, out.splitlines()[2]) == (130, unseen_talkers[0].text)


def test_schemes_lists_the_registry(command):
    assert [line.split()[0] for line in command("schemes")[1].splitlines() if line[0] != " "] == list(SCHEMES)


def test_the_demo_says_that_it_is_synthetic_and_vts_wins(command):
    status, out, _ = command("demo")
    rows = {line.split()[0]: [float(cell.rstrip("%")) for cell in line.split()[1:]] for line in out.splitlines()[-2:]}
    assert (status, "synthetic" in out) == (0, True)
    assert rows["vts"][2] < rows["none"][2] / 3


def modules_after(code):
    script = f"import sys\nfrom recog.cli.main import run\n{code}\nprint(*sys.modules)"
    return subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()


def test_help_needs_no_numpy_and_a_cached_graph_needs_no_openfst(files):
    assert "numpy" not in modules_after("run(['--help'])")
    recog.build_graph(files / "model", files / "words")
    arguments = ["decode", str(files / "test"), "--model", str(files / "model"), "--lm", str(files / "words")]
    assert "pywrapfst" not in modules_after(f"assert run({arguments}) == 0")


def test_every_public_name_resolves():
    assert [getattr(recog, name).__name__ for name in recog.__all__] == recog.__all__


def test_help_has_headings_and_no_python_types(command):
    status, text, _ = command("decode", "-h")
    assert (status, "Noise and room:" in text, "Path" in text) == (0, True, False)
    assert command("analyse", "noise", "-h")[0] == command("-h")[0] == 0


def test_quiet_may_follow_the_command(files, command, tmp_path):
    assert command("adapt", files / "test", "--model", files / "model", "-o", tmp_path / "model", "-q") == (0, "", "")


def test_decode_and_align_write_master_label_files_that_score_reads(files, command, tmp_path):
    model = "--model", files / "model"
    (tmp_path / "ref.mlf").write_text(command("align", files / "test", *model, "--format", "mlf", "--phones")[1])
    (tmp_path / "hyp.mlf").write_text(
        command("decode", files / "test", *model, "--lm", files / "words", "--format", "mlf")[1]
    )
    (tmp_path / "hyp.txt").write_text(command("decode", files / "test", *model, "--lm", files / "words")[1])
    assert (tmp_path / "hyp.mlf").read_text().count("#!MLF!#") == 1
    status, report, _ = command("score", tmp_path / "ref.mlf", tmp_path / "hyp.mlf")
    assert (status, report) == (0, command("score", files / "test", tmp_path / "hyp.txt")[1])


def test_an_output_named_like_a_file_is_still_a_folder_and_says_so(files, command, tmp_path):
    models = "--model", files / "model", "--lm", files / "words"
    status, _, messages = command("decode", files / "test", *models, "-o", tmp_path / "talk.srt")
    assert (status, (tmp_path / "talk.srt").is_dir(), "--format srt >" in messages) == (0, True, True)


@pytest.mark.parametrize(
    ("name", "kind"), [("model", "model"), ("graph", "graph"), ("noise", "noise estimate"), ("base.stereo", "stereo")]
)
def test_info_describes_every_stored_kind(command, name, kind):
    status, text, _ = command("info", Path(__file__).parents[1] / "stored/version-1" / name, "--format", "json")
    assert (status, json.loads(text)["kind"].startswith(kind), json.loads(text)["format_version"]) == (0, True, 1)


def test_info_does_not_call_the_shipped_model_wordless(command):
    assert "any English word" in command("info")[1]
