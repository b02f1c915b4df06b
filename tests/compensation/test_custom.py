"""Schemes that users write, with the worked example of the docs."""

import runpy
import sys
from importlib.metadata import EntryPoint
from pathlib import Path

import numpy as np
import pytest
from builders import DCT

import recog
from recog.corpus.synthetic import LEXICON

EXAMPLE = Path(__file__).parents[2] / "docs/log_normal_pmc.py"
Pmc = runpy.run_path(str(EXAMPLE))["LogNormalPmc"]


@pytest.fixture
def own_module(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (package := tmp_path / "my_package").mkdir()
    (package / "__init__.py").touch()
    (package / "my_scheme.py").write_text(EXAMPLE.read_text())
    yield package / "my_scheme.py"
    for name in ("my_package", "my_package.my_scheme"):
        sys.modules.pop(name, None)


def test_the_worked_example_matches_samples_of_added_powers():
    rng = np.random.default_rng(0)
    means, variances = rng.normal(size=(1, 39)), np.full((1, 39), 0.2)
    noise = recog.Noise(rng.normal(size=39), np.full(39, 0.1), rng.normal(size=13), DCT)
    speech = rng.normal(means[0, :13] + noise.channel, 0.2**0.5, (50000, 13))
    noisy = np.logaddexp(speech @ DCT, rng.normal(noise.mean[:13], 0.1**0.5, speech.shape) @ DCT) @ DCT.T
    found_means, found_variances = Pmc().compensate(means, variances, noise)
    np.testing.assert_allclose(found_means[0, :13], noisy.mean(axis=0), atol=0.02)
    np.testing.assert_allclose(found_variances[0, :13], noisy.var(axis=0), rtol=0.05)


def test_an_object_is_a_scheme_and_beats_no_compensation(talker_model, noisy_talkers, tmp_path):
    found = recog.evaluate(
        noisy_talkers, model=talker_model, lm=list(LEXICON), compensate=["none", Pmc()], output=tmp_path
    )
    none, own = found.rows
    assert own.scheme == "LogNormalPmc"
    assert own.score.wer < none.score.wer / 2


@pytest.mark.parametrize("name", ["decode", "align"])
def test_a_dotted_name_or_an_entry_point_names_one(name, files, command, own_module, monkeypatch):
    entry = EntryPoint("pmc", "my_package.my_scheme:LogNormalPmc", "recog.schemes")
    monkeypatch.setattr(
        "recog.compensation.plug_ins.loading.entry_points", lambda group, name="pmc": [entry] * (name == "pmc")
    )
    start = (
        name,
        files / "test-noisy",
        "--model",
        files / "model",
        *(["--lm", files / "words"] if name == "decode" else ["--force"]),
    )
    dotted, installed, none = (command(*start, "--compensate", s) for s in ("my_package.my_scheme", "pmc", "none"))
    assert dotted[:2] == installed[:2] != none[:2]
    assert dotted[0] == 0
    assert "pmc" in command("schemes")[1].split()


def test_evaluate_decodes_again_when_the_source_changes(files, command, own_module, tmp_path):
    models = "--model", files / "model", "--lm", files / "words"
    arguments = "evaluate", files / "test", *models, "--compensate", "my_package.my_scheme", "-o", tmp_path / "out"
    assert ["already decoded" in command(*arguments)[2] for _ in range(2)] == [False, True]
    own_module.write_text(own_module.read_text() + "# edited\n")
    status, _, messages = command(*arguments)
    assert (status, "already decoded" in messages) == (0, False)


@pytest.mark.parametrize("returned", [None, (1, 2), (np.zeros((2, 39)), np.ones((2, 39)))])
def test_a_wrong_result_is_one_clear_error(talker_model, noisy_talkers, returned):
    class Wrong(recog.CustomScheme):
        def compensate(self, means, variances, noise):
            return returned

    with pytest.raises(recog.RecogError, match="Wrong must return finite means"):
        recog.Recogniser(talker_model, list(LEXICON), compensate=Wrong()).decode(noisy_talkers[0])
