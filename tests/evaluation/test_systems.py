"""What each system really works with: its model, its settings, its sweeps and the true noise."""

import csv
import html
import itertools
import json
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from matplotlib.figure import Figure

import recog
from recog.corpus.mixing import add_noise
from recog.corpus.synthetic import LEXICON, synthesise_noise
from recog.evaluation.report_charts import sweep_chart
from recog.evaluation.results_files import text_table
from recog.evaluation.settings import setting_notes
from recog.recognition import files as file_decoding

WORDS = list(LEXICON)


class Recording(recog.CustomScheme):
    """Leaves the model as it is, and keeps each noise that it is given."""

    def __init__(self):
        self.noises = []

    def compensate(self, means, variances, noise):
        self.noises.append(noise)
        return means, variances


@pytest.fixture
def speech(unseen_talkers):
    """Two utterances each of a loud speaker and a quiet one."""
    quiet = [replace(u, audio=u.audio / 10) for u in unseen_talkers[-2:]]
    return [*unseen_talkers[:2], *quiet]


@pytest.fixture
def run(talker_model, speech, tmp_path, monkeypatch):
    monkeypatch.setattr("recog.evaluation.results_files.render", lambda *_: b"<svg/>")
    monkeypatch.setattr("recog.evaluation.results_files.save_chart", lambda *_: None)

    def run(corpus=speech, **changes):
        usual = {"model": talker_model, "lm": WORDS, "compensate": "vts", "output": tmp_path / "out", "jobs": 1}
        return recog.evaluate(corpus, **usual | changes)

    return run


@pytest.fixture
def hum(tmp_path):
    soundfile.write(tmp_path / "hum.wav", 0.5 * synthesise_noise(5, seed=0), 16000, "FLOAT")
    return tmp_path / "hum.wav"


def test_every_form_gives_the_real_settings_and_the_differences_that_nobody_asked_for(run, talker_model, tmp_path):
    schemes = ["none", "vts:gamma=0.7", "evts", "jud:classes=100000:lm_weight=9", "pst:adapt=mllr"]
    evaluation = run(compensate=schemes)
    none, vts, evts, jud, pst = (row.settings for row in evaluation.rows)
    gaussians = len(talker_model.hmm.mixtures.means)
    assert (none["gamma"], none["classes"], none["lm_weight"], none["adapt"]) == (None, None, 11, "none")
    assert (vts["gamma"], vts["alpha"], vts["noise_components"], vts["classes"]) == (0.7, 0, "up to 3", None)
    assert (jud["classes"], jud["lm_weight"]) == (gaussians, 9)
    assert (pst["lm_weight"], pst["adapt"]) == (pytest.approx(0.85 * 11), "mllr")

    notes = setting_notes(evaluation)
    assert f"Classes: {schemes[3]} asked for 100000, and had {gaussians}." in notes
    weights = "11 for none, vts:gamma=0.7, evts; 9.35 for pst:adapt=mllr"
    assert f"LM weight: a difference that no option asked for: {weights}." in notes
    assert not [note for note in notes if note.startswith(("Gamma", "Adaptation"))]
    names = "results.json", "results.csv", "results.md", "results.tex", "report.html"
    for text in (text_table(evaluation), *(html.unescape((tmp_path / "out" / name).read_text()) for name in names)):
        assert weights in text
        assert "up to 3" in text
    records = list(csv.DictReader((tmp_path / "out/results.csv").read_text().splitlines()))
    assert [record["classes"] for record in records[2:]] == ["", str(gaussians), "32"]
    assert [row.settings for row in run(compensate=schemes).rows] == [none, vts, evts, jud, pst]


def test_the_settings_take_in_the_models_own_gamma_and_a_single_pass(run, talker_model):
    [row] = run(model=replace(talker_model, gamma=0.8), options={"preset": "fast"}).rows
    assert (row.settings["gamma"], row.settings["noise_components"]) == (0.8, 1)


def test_a_schemes_own_work_counts_as_compensation_alone(run, monkeypatch):
    scheme = Recording()
    readings = itertools.count()
    monkeypatch.setattr("time.thread_time", lambda: next(readings) + 10**6 * len(scheme.noises))
    [row] = run(compensate=scheme).rows
    assert row.stage_seconds["compensation"] > 10**6
    assert all(0 < row.stage_seconds[stage] < 10**6 for stage in ("estimation", "scoring", "search"))


@pytest.mark.parametrize("snr_by", ["speaker", "utterance"])
def test_the_true_noise_is_what_was_added_to_each_speaker(run, speech, hum, talker_model, tmp_path, snr_by):
    scheme = Recording()
    options = {"known_noise": "true", "reverb": "none"}
    [row] = run(noise=hum, snr=5, snr_by=snr_by, compensate=scheme, options=options).rows
    assert (row.settings["known_noise"], row.settings["noise_components"]) == ("true", 1)

    mixed = list(add_noise(speech, recog.Utterance("hum", hum), snr=5, snr_by=snr_by))
    levels = []
    for speaker in sorted({utterance.speaker for utterance in speech}):
        added = [m.audio - u.audio for m, u in zip(mixed, speech, strict=True) if u.speaker == speaker]
        front_end = talker_model.front_end
        frames = np.concatenate([front_end.cepstra_of(front_end.audible_log_mel(noise)[0]) for noise in added])
        assert any(np.allclose(noise.mean[:13], frames.mean(axis=0), atol=1e-3) for noise in scheme.noises)
        levels.append(frames[:, 0].mean())
    assert abs(levels[0] - levels[1]) > 10


def test_a_known_noise_that_is_also_mixed_in_is_scaled_with_the_mix(run, hum):
    schemes = "none", f"vts:known_noise={hum}", "vts:known_noise=true"
    *clean, none, named, true = run(noise=hum, snr="clean,10", compensate=schemes).rows
    assert named.score == true.score
    assert true.score.wer < none.score.wer / 2
    assert [row.settings["known_noise"] for row in (*clean, named)] == [None, "estimated", "estimated", "true"]


def test_another_known_noise_is_not_scaled_and_says_so(run, hum, tmp_path, caplog):
    soundfile.write(tmp_path / "other.wav", 0.01 * synthesise_noise(1, seed=1), 16000)
    [row] = run(noise=hum, snr=10, options={"known_noise": tmp_path / "other.wav"}).rows
    assert row.settings["known_noise"] == "given"
    assert "other.wav: is taken for the noise of every condition" in caplog.text


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"options": {"known_noise": "true"}, "noise": (), "snr": ()}, "--known-noise true needs --noise"),
        ({"options": {"known_noise": "true", "noise_components": 2}}, "is one Gaussian"),
        ({"options": {"known_noise": "true"}, "scheduler": "a cluster"}, "cannot be sent to a cluster"),
        ({"options": {"beam": [9, 9.0]}}, "--beam lists 9 twice"),
        ({"options": {"beam": []}}, "--beam lists no value"),
        ({"options": {"beam": [9, -1]}}, "beam is -1"),
        ({"snr_by": "active", "noise": (), "snr": ()}, "--snr-by has no effect"),
        ({"snr_by": "peak"}, "--snr-by is peak"),
        ({"model": ["a.model", "a.model"]}, "given twice"),
        ({"model": []}, "is empty"),
    ],
)
def test_bad_input_is_refused_before_any_decoding(run, hum, monkeypatch, change, message):
    monkeypatch.setattr(file_decoding.FileDecoder, "__call__", lambda *_: pytest.fail("the work started"))
    with pytest.raises(recog.RecogError, match=message):
        run(**{"noise": hum, "snr": 10} | change)


def test_a_sweep_equals_its_entries_typed_out_and_is_charted(run, hum, tmp_path):
    noisy = {"noise": hum, "snr": 5}
    evaluation = run(compensate="none,jud,jud:classes=2", options={"classes": [16, 1, 10**6]}, **noisy)
    labels = ["none", "jud:classes=16", "jud:classes=1", "jud:classes=1000000", "jud:classes=2"]
    assert [row.scheme for row in evaluation.rows] == labels
    assert (tmp_path / "out/wer-classes.svg").exists()

    none, sixteen, one, most, _ = evaluation.pooled
    sweep_chart(evaluation, "classes")(figure := Figure())
    jud, level, _ = (line.get_xydata().tolist() for line, _, _ in figure.axes[0].containers)
    assert jud == [[1, one.score.wer], [16, sixteen.score.wer], [most.settings["classes"], most.score.wer]]
    assert level == [[1, none.score.wer], [most.settings["classes"], none.score.wer]]

    assert run(compensate=labels, **noisy).rows == evaluation.rows
    assert not (tmp_path / "out/wer-classes.svg").exists()


def test_repeated_flags_add_up_and_several_models_are_compared(command, files, talker_model, tmp_path):
    mixtures = talker_model.hmm.mixtures
    deaf = replace(talker_model.hmm, mixtures=replace(mixtures, means=mixtures.means[::-1].copy()))
    replace(talker_model, hmm=deaf).save(tmp_path / "deaf")
    status, _, err = command(
        *("evaluate", min((files / "test").glob("*.wav")), "--lm", files / "words", "-o", tmp_path / "out"),
        *("--model", files / "model", "--model", tmp_path / "deaf", "--noise", files / "noise.wav"),
        *("--snr", 40, "--snr", 30, "--compensate", "none", "--compensate", "vts", "--gamma", 1, "--gamma", 0.5),
    )
    assert status == 0, err
    results = json.loads((tmp_path / "out/results.json").read_text())
    schemes = "none", "vts:gamma=1", "vts:gamma=0.5"
    cells = [(snr, model, scheme) for snr in (40, 30) for model in ("model", "deaf") for scheme in schemes]
    assert [(row["snr"], row["model"], row["scheme"]) for row in results["rows"]] == cells
    pairs = {(pair["first"], pair["second"]): pair["extra_errors"] for pair in results["pairs"]}
    assert len(pairs) == 15
    assert pairs["vts:gamma=1 on model", "vts:gamma=1 on deaf"] > 0
    assert "--model model --model deaf" in results["command"]
    assert "--gamma 1,0.5" in results["command"]
