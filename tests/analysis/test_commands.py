import json
import xml.etree.ElementTree as ElementTree

import numpy as np
import pytest
import soundfile
from scipy.stats import multivariate_normal

import recog
from recog import Utterance
from recog.analysis.divergence import kl_divergences
from recog.analysis.noise import analyse_noise
from recog.corpus.synthetic import LEXICON

SVG = "{http://www.w3.org/2000/svg}"


def test_kl_divergence_matches_monte_carlo():
    rng = np.random.default_rng(0)
    roots, means = rng.normal(size=(2, 3, 6)), rng.normal(size=(2, 3))
    covariances = roots @ roots.mT
    p, q = map(multivariate_normal, means, covariances)
    points = p.rvs(400_000, rng)
    [[found]] = kl_divergences(means[:1], covariances[:1, None], means[1:], covariances[1:, None])
    assert found == pytest.approx((p.logpdf(points) - q.logpdf(points)).mean(), rel=0.02)


@pytest.mark.parametrize("covariance", ["block", "diagonal"])
def test_divergence_ranks_the_schemes(command, files, tmp_path, covariance):
    arguments = "--noise", files / "noise.wav", "--snr", 10, "--covariance", covariance, "--format", "json"
    schemes = "--compensate", "none,vts:gamma=1,dpmc:gamma=1:alpha=random,jud:predictor=stereo:classes=32"
    status, out, _ = command(
        "analyse", "divergence", files / "train", "--model", files / "model", *arguments, *schemes,
        "--figure", tmp_path / "d.svg",
    )  # fmt: skip
    none, vts, dpmc, stereo = json.loads(out)["rows"]
    assert status == 0
    assert none["statics"]["value"] > 10 * vts["statics"]["value"] > 0
    for stream in ("statics", "deltas", "delta-deltas"):
        assert dpmc[stream]["value"] < none[stream]["value"] / 2
        assert stereo[stream]["value"] < none[stream]["value"] / 4
        # With diagonals and stripes, both lose more by ignoring correlations than VTS does by linearising.
        assert dpmc[stream]["value"] < vts[stream]["value"] * (0.5 if covariance == "block" else 1.2)
    assert set(schemes[1].split(",")) <= {
        text.text for text in ElementTree.parse(tmp_path / "d.svg").iter(f"{SVG}text")
    }


def test_divergence_from_pairs_estimates_the_noise(command, files):
    pairs = "--stereo", files / "train", files / "train-noisy"
    status, out, _ = command("analyse", "divergence", *pairs, "--model", files / "model", "--compensate", "none,pst")
    none, pst = (float(line.split()[1]) for line in out.splitlines() if line.startswith(("none", "pst")))
    assert (status, out.splitlines()[1].split()) == (0, ["Noise", "estimated"])
    assert pst < none / 5


def test_cross_entropy_is_the_same_for_any_workers_and_ends_at_the_exact_figure(command, files, tmp_path):
    arguments = files / "train", "--model", files / "model", "--noise", files / "noise.wav", "--snr", 0
    arguments += "--observations", 30, "--samples", 256, "--gaussians", 1, "--figure", tmp_path / "c.svg"
    first, second = (command("analyse", "cross-entropy", *arguments, "--format", "json", "--jobs", n) for n in (1, 2))
    assert first[:2] == second[:2]
    excess = {(row["method"], row["size"]): row["excess"] for row in json.loads(first[1])["rows"]}
    # No excess is negative, but over so few observations a small one can seem so.
    assert excess["none", None]["value"] > 5 * (excess["vts", None]["value"] + excess["vts", None]["margin"]) > 0
    assert excess["sequential resampling", 256]["value"] == 0
    assert "not normalised" in (tmp_path / "c.svg").read_text()


@pytest.mark.parametrize("snr", [5, 15])
def test_a_planted_noise_level_is_found(talker_model, unseen_talkers, snr):
    speech = np.concatenate([utterance.audio for utterance in unseen_talkers[:6]])
    power = np.mean(speech**2) / 10 ** (snr / 10)
    noisy = speech + np.random.default_rng(0).normal(0, np.sqrt(power), len(speech))
    found = analyse_noise(Utterance("u", noisy, sample_rate=16000), talker_model, list(LEXICON), "vts", {})
    assert found.facts["snr_db"] == pytest.approx(snr, abs=1.5)
    assert 10 * np.log10(sum(10 ** (row["noise_db"] / 10) for row in found.rows) / power) == pytest.approx(0, abs=1)
    spoken = {"u": " ".join(utterance.text for utterance in unseen_talkers[:6])}
    before, after = (recog.score(spoken, {"u": found.facts[name]}).errors for name in ("uncompensated", "compensated"))
    assert after < before


def test_the_noise_figure_holds_the_spectrogram_and_keeps_words_as_text(command, files, tmp_path, noisy_talkers):
    spoken = noisy_talkers[0]
    soundfile.write(tmp_path / "u.wav", spoken.audio, 16000, "FLOAT")
    (tmp_path / "words").write_text("".join(f"{word}$<b>&$\n" for word in LEXICON))
    (tmp_path / "lexicon").write_text("".join(f"{word}$<b>&$ {phones}\n" for word, phones in LEXICON.items()))
    sources = "--model", files / "model", "--lm", tmp_path / "words", "--lexicon", tmp_path / "lexicon"
    status, out, _ = command("analyse", "noise", tmp_path / "u.wav", *sources, "-o", tmp_path / "out")
    words = [f"{word}$<b>&$" for word in spoken.words]
    assert status == 0
    assert ["Compensated", *words] in map(str.split, out.splitlines())
    figure = ElementTree.parse(tmp_path / "out/noise.svg")
    assert set(words) <= {text.text for text in figure.iter(f"{SVG}text")}
    assert figure.find(f".//{SVG}image") is not None
    assert (tmp_path / "out/noise.pdf").read_bytes().startswith(b"%PDF")
    cells = [str(value) for value in json.loads((tmp_path / "out/noise.json").read_text())["rows"][0].values()][:4]
    assert " | ".join(cells) in (tmp_path / "out/noise.md").read_text()
    assert " & ".join(cells) in (tmp_path / "out/noise.tex").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("divergence {f}/train", "give either"),
        ("divergence {f}/train --noise {f}/noise.wav --snr 10 --compensate splice", "no Gaussians"),
        ("divergence {f}/train --noise {f}/noise.wav --snr 10 --figure {f}/a.doc", "end its name in .svg"),
        ("cross-entropy {f}/train --noise {f}/noise.wav --state 9999", "--state is 9999"),
        ("cross-entropy {f}/train --noise {f}/noise.wav --snr nan", "--snr is nan"),
        ("noise {f}/train --lm {f}/words", "not one recording"),
        ("noise {f}/noise.wav --lm {f}/words --compensate none", "does not estimate"),
    ],
)
def test_bad_input_gets_one_line(command, files, arguments, message):
    status, out, err = command("-q", "analyse", *arguments.format(f=files).split(), "--model", files / "model")
    assert (status, out, err.count("\n")) == (1, "", 1)
    assert message in err
