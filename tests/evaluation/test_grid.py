import html
import json
import logging
import time
from dataclasses import replace

import numpy as np
import pytest
import soundfile
import typer
from builders import random_model
from typer.testing import CliRunner

import recog
from recog.cli.evaluate import evaluate as command
from recog.corpus.layouts import read_corpus
from recog.corpus.mixing import add_noise
from recog.corpus.synthetic import SAMPLE_RATE, synthesise_noise
from recog.corpus.utterance import Utterance
from recog.evaluation import conditions
from recog.evaluation.entries import read_entries
from recog.evaluation.grid import evaluate
from recog.evaluation.rows import CLEAN
from recog.evaluation.set_names import noise_and_snr
from recog.output.results import Result
from recog.recognition.recogniser import Recogniser
from recog.support.errors import RecogError

WORDS = ["wp1", "wp2", "wp3"]
MODEL = random_model()


def sound(seed):
    return synthesise_noise(0.5, seed=seed) * (1 + seed % 3)


SPEECH = [Utterance(f"u{i}", sound(i), "wp1 wp2", f"s{i % 2}", SAMPLE_RATE) for i in range(4)]
HUM = Utterance("hum", sound(9), sample_rate=SAMPLE_RATE)


@pytest.fixture
def calls(monkeypatch):
    """Stands in for the search, which always hears wp1, and records each call's audio and keywords."""
    calls = []

    def decode_corpus(self, corpus, **keywords):
        calls.append((corpus, keywords))
        return iter([Result(u.id, ("wp1",), u.speaker, 0.5) for u in corpus])

    monkeypatch.setattr(Recogniser, "decode_corpus", decode_corpus)
    return calls


@pytest.fixture
def run(tmp_path, monkeypatch):
    # Drawing would take most of the time, and has its own tests.
    monkeypatch.setattr("recog.evaluation.results_files.render", lambda *_: b"<svg/>")
    monkeypatch.setattr("recog.evaluation.results_files.save_chart", lambda *_: None)

    def run(corpora=SPEECH, **changes):
        usual = {"model": MODEL, "lm": WORDS, "noise": [HUM], "snr": [10], "compensate": ["vts"]}
        return evaluate(corpora, **{**usual, "output": tmp_path / "out", **changes})

    return run


def write_set(folder):
    folder.mkdir(parents=True)
    for utterance in SPEECH:
        soundfile.write(folder / f"{utterance.id}.wav", utterance.audio, SAMPLE_RATE)
        (folder / f"{utterance.id}.txt").write_text(utterance.text)
    return folder


def test_rows_equal_mixing_decoding_and_scoring_by_hand(run, monkeypatch):
    monkeypatch.setattr(conditions, "_BATCH_SAMPLES", 1)
    rows = run(snr="clean,-5", compensate="none,vts", options={"word_penalty": -5.0}).rows
    assert [(row.condition, row.noise, row.snr, row.scheme) for row in rows] == [
        ("clean", None, CLEAN, "none"),
        ("clean", None, CLEAN, "vts"),
        ("hum -5 dB", "hum", -5, "none"),
        ("hum -5 dB", "hum", -5, "vts"),
    ]
    for row in rows:
        audio = SPEECH if row.snr == CLEAN else list(add_noise(SPEECH, HUM, snr=row.snr))
        recogniser = Recogniser(MODEL, WORDS, compensate=row.scheme, word_penalty=-5.0)
        assert row.score == recog.score(SPEECH, recogniser.decode_corpus(audio))
        assert row.audio_seconds == 2
        assert row.real_time_factor == row.decoding_seconds / 2 > 0


def room(name, *response):
    return Utterance(name, np.array(response, np.float32), sample_rate=SAMPLE_RATE)


def test_each_noise_is_tried_in_each_room_as_mix_would_make_it(run, calls, tmp_path):
    hall = room("hall", 0, 1, 0, 0.4)
    rows = run(room=["none", hall], snr="clean,10").rows
    assert [(row.condition, row.room) for row in rows] == [
        ("clean", None),
        ("hum 10 dB", None),
        ("hall, clean", "hall"),
        ("hall, hum 10 dB", "hall"),
    ]
    mixed = {u.id: u for u in read_corpus(recog.mix(SPEECH, room=hall, noise=HUM, snr=10, output=tmp_path / "mixed"))}
    for decoded in calls[-1][0]:
        np.testing.assert_allclose(decoded.audio, mixed[decoded.id].load(SAMPLE_RATE), atol=2**-15)


def test_a_cell_is_reused_only_for_the_same_response(run, calls):
    def decodes(response):
        calls.clear()
        run(room=response, noise=(), snr=())
        return bool(calls)

    rooms = "none", room("hall", 1, 0.4), room("renamed", 1, 0.4), room("hall", 1, 0.3)
    assert [decodes(response) for response in rooms] == [True, True, False, True]


def test_the_results_name_the_corpus_and_the_command(run, calls, tmp_path):
    soundfile.write(tmp_path / "big hall.wav", [0.9, 0.3], SAMPLE_RATE)
    run(write_set(tmp_path / "speech"), room=tmp_path / "big hall.wav", noise=(), snr=(), options={"beam": 9.0})
    line = "--room 'big hall.wav' --compensate vts --beam 9.0 --output out"
    for name in ("results.json", "results.md", "results.tex", "report.html"):
        text = html.unescape((tmp_path / "out" / name).read_text())
        assert "recog evaluate speech --model" in text
        assert line in text


def test_batches_hold_whole_speakers_mixed_as_in_the_whole_corpus(run, calls, monkeypatch):
    monkeypatch.setattr(conditions, "_BATCH_SAMPLES", 1)
    run()
    _warm_up, *batches = (batch for batch, _ in calls)
    assert [[u.id for u in batch] for batch in batches] == [["u0", "u2"], ["u1", "u3"]]
    expected = {u.id: u.audio for u in add_noise(SPEECH, HUM, snr=10)}
    assert all(np.array_equal(u.audio, expected[u.id]) for batch in batches for u in batch)


def test_a_second_run_decodes_nothing_and_scores_afresh(run, calls):
    first = run()
    calls.clear()
    assert run() == first
    assert first.rows[0].score.wer == 50
    assert run([replace(u, text="wp3") for u in SPEECH]).rows[0].score.wer == 100
    assert run([replace(u, text="wp3") for u in SPEECH], equate=["wp1=wp3"]).rows[0].score.wer == 0
    assert not calls


def test_an_interrupted_run_keeps_its_finished_cells(run, calls, monkeypatch):
    load = conditions.Condition.load

    def interrupt(self, batch):
        if self.snr == 5:
            raise KeyboardInterrupt
        return load(self, batch)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(conditions.Condition, "load", interrupt)
        run(snr=[10, 5])
    calls.clear()
    run(snr=[10, 5])
    assert [len(batch) for batch, _ in calls] == [1, 4]


@pytest.mark.parametrize(
    "change",
    [
        {"model": random_model(seed=1)},
        {"lm": WORDS[:2]},
        {"corpora": [replace(SPEECH[0], audio=sound(7)), *SPEECH[1:]]},
        {"corpora": [replace(SPEECH[0], speaker="other"), *SPEECH[1:]]},
        {"corpora": [replace(SPEECH[0], id="u"), *SPEECH[1:]]},
        {"noise": [replace(HUM, audio=sound(8))]},
        {"snr": [11]},
        {"snr_by": "utterance"},
        {"compensate": ["none"]},
        {"compensate": ["vts:gamma=1"]},
        {"options": {"beam": 9.0}},
        {"scheduler": "a cluster"},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_changed_input_is_decoded_again(run, calls, change):
    run()
    calls.clear()
    run(**change)
    assert calls


def test_a_new_version_or_new_contents_under_an_old_name_are_decoded_again(run, calls, tmp_path, monkeypatch):
    known, folder = tmp_path / "known.wav", write_set(tmp_path / "set")
    for change in (
        lambda: soundfile.write(known, sound(1), SAMPLE_RATE),
        lambda: soundfile.write(known, sound(2), SAMPLE_RATE),
        lambda: soundfile.write(folder / "u0.wav", sound(5), SAMPLE_RATE),
        lambda: monkeypatch.setattr("recog.evaluation.cells.RELEASE", "the same version, with other code"),
    ):
        change()
        calls.clear()
        run(folder, options={"known_noise": known})
        assert calls


@pytest.mark.parametrize("damage", [lambda t: t[:40], lambda t: "[]", lambda t: t.replace("wp1", "wp2")])
def test_a_damaged_cell_is_redone(run, calls, tmp_path, damage):
    expected = run().rows[0].score
    [cell] = (tmp_path / "out/cells").iterdir()
    cell.write_text(damage(cell.read_text()))
    calls.clear()
    assert run().rows[0].score == expected
    assert calls


def test_a_failed_utterance_is_reported_once_in_every_run(run, tmp_path, caplog):
    corpus = [*SPEECH, Utterance("lost", tmp_path / "lost.wav", "wp1 wp2 wp3")]
    for _ in range(2):
        caplog.clear()
        rows = run(corpus, snr="clean,10").rows
        [error] = [record for record in caplog.records if record.levelno == logging.ERROR]
        assert "lost.wav" in error.getMessage()
        assert [(row.failed, row.score.utterances[0].deletions) for row in rows] == [(("lost",), 3)] * 2


@pytest.mark.parametrize(("scheduler", "clock", "seconds"), [(None, "cpu", 1), ("a cluster", "wall", 7)])
def test_only_a_scheduler_brings_wall_time(run, calls, tmp_path, monkeypatch, scheduler, clock, seconds):
    monkeypatch.setattr(time, "process_time", lambda: len(calls))
    monkeypatch.setattr(time, "perf_counter", lambda: 7 * len(calls))
    assert run(scheduler=scheduler, jobs=3).rows[0].decoding_seconds == seconds
    assert calls[-1][1] == ({"jobs": 3, "scheduler": scheduler} if scheduler else {"jobs": 3})
    assert json.loads((tmp_path / "out/results.json").read_text())["clock"] == clock
    assert ("wall-clock" in (tmp_path / "out/report.html").read_text()) == (clock == "wall")


def test_shared_options_go_to_the_schemes_that_can_use_them():
    shared = {"covariance": "full", "samples": 128, "alpha": 1.0, "beam": 9.0, "classes": None}
    entries = read_entries("none,vts,jud,jud:predictor=dpmc:gamma=2,dpmc:samples=256:max-active=50", shared)
    assert [entry.options for entry in entries] == [
        {"beam": 9},
        {"beam": 9, "alpha": 1},
        {"beam": 9, "alpha": 1, "covariance": "full"},
        {"beam": 9, "gamma": 2, "covariance": "full", "samples": 128, "predictor": "dpmc"},
        {"beam": 9, "alpha": 1, "covariance": "full", "samples": 256, "max_active": 50},
    ]


def test_a_shared_option_that_every_entry_overrides_draws_a_warning(caplog):
    read_entries("none,jud:classes=4:alpha=1:beam=8", {"classes": 16, "gamma": 0.5, "beam": 9.0})
    assert [message.split()[0] for message in caplog.messages if "has no effect" in message] == ["--classes", "--gamma"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"compensate": "vts,magic"}, "no scheme 'magic'"),
        ({"compensate": "vts,vts"}, "twice"),
        ({"compensate": "none,vts:classes=4"}, "vts cannot use --classes"),
        ({"compensate": "none,vts:colour=red"}, "no option 'colour'"),
        ({"compensate": "none,dpmc:samples=many"}, "a whole number"),
        ({"compensate": "none,vts:beam=-1"}, "beam is -1"),
        ({"compensate": "none,vts", "options": {"classes": 4}}, "no listed scheme can use --classes"),
        ({"snr": "10,loud"}, "--snr has 'loud'"),
        ({"snr": "10,10.0"}, "twice"),
        ({"snr": [10, -500]}, "the SNR is -500"),
        ({"snr": ()}, "--noise needs --snr"),
        ({"noise": ()}, "--snr needs --noise"),
        ({"noise": [HUM, "absent.wav"]}, "absent.wav"),
        ({"noise": [HUM, replace(HUM, id="hush", audio=np.zeros(99))]}, "hush: is silent"),
        ({"equate": ["wp1"]}, "cannot equate"),
        ({"corpora": [replace(u, text=None) for u in SPEECH]}, "no transcripts"),
        ({"output": __file__}, "not a writable folder"),
    ],
)
def test_bad_input_is_refused_before_any_decoding(run, calls, change, message):
    with pytest.raises(RecogError, match=message):
        run(**change)
    assert not calls


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("test-babble-10", ("test-babble", 10)),
        ("car--5", ("car", -5)),
        ("car_-2.5dB", ("car", -2.5)),
        ("car15dB", ("car", 15)),
        ("test-clean", (None, CLEAN)),
        ("an4", (None, None)),
        ("dev-2024", (None, None)),
        ("N1_SNR-5", ("N1", -5)),
        ("N1_SNR20", ("N1", 20)),
        ("N1_snr_-5dB", ("N1", -5)),
        ("SNR05_car", ("car", 5)),
        ("car/SNR-5", ("car", -5)),
        ("car-5dB", ("car", 5)),
        ("car--5dB", ("car", -5)),
        ("car_05dB_test", ("car_test", 5)),
        ("-5dB", ("noise", -5)),
        ("clean1", (None, CLEAN)),
        ("test_08", (None, None)),
        ("car_0", ("car", 0)),
    ],
)
def test_a_ready_set_is_described_by_its_name(name, expected):
    assert noise_and_snr(name) == expected


def test_sets_that_are_merely_numbered_have_no_snr():
    names = "test_09", "test_10", "car_10"
    assert [noise_and_snr(name, names) for name in names] == [(None, None), (None, None), ("car", 10)]


@pytest.mark.parametrize("snr_by", ["utterance", "active"])
def test_the_snr_is_measured_as_mix_would(run, calls, snr_by):
    assert f"--snr-by {snr_by}" in run(snr_by=snr_by).command
    expected = {u.id: u.audio for u in add_noise(SPEECH, HUM, snr=10, snr_by=snr_by)}
    assert [np.array_equal(u.audio, expected[u.id]) for u in calls[-1][0]] == [True] * 4


def test_speakers_come_from_folders_if_that_is_asked(run, calls, tmp_path):
    for speaker in ("ann", "bob"):
        write_set(tmp_path / "set" / speaker)
    for changes in ({}, {"noise": (), "snr": ()}):
        [row] = run(tmp_path / "set", speakers_from_folders=True, **changes).rows
        assert {utterance.speaker for utterance in calls[-1][0]} == row.score.speakers.keys() == {"ann", "bob"}


def test_the_help_names_the_preset_that_is_used(command):
    assert "[default: balanced]" in " ".join(command("evaluate", "--help")[1].split())


def test_the_command_takes_ready_sets_and_prints_a_table(calls, tmp_path):
    MODEL.save(tmp_path / "model")
    (tmp_path / "words").write_text("\n".join(WORDS))
    sets = [str(write_set(tmp_path / name)) for name in ("a/car-5", "b/car-5")]
    files = [f"--{name}={tmp_path / file}" for name, file in (("model", "model"), ("lm", "words"))]
    app = typer.Typer()
    app.command()(command)
    result = CliRunner().invoke(app, [*sets, *files, "--gamma=1", f"--output={tmp_path / 'out'}"])
    assert result.exit_code == 0
    assert [line.split()[:3] for line in result.stdout.splitlines()[1:5]] == [
        [condition, scheme, "50.0%"] for condition in ("a/car-5", "b/car-5") for scheme in ("none", "vts")
    ]
    results = json.loads((tmp_path / "out/results.json").read_text())
    assert results["options"] == {"none": {}, "vts": {"gamma": 1}}
