"""Files that a release wrote must open, whole, for ever. Never rebuild these; add a folder for a new version."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import recog
from recog.acoustic.shipped import SHIPPED_NETWORK
from recog.compensation.stored import KnownNoise, save_estimates
from recog.evaluation import cells, results_files
from recog.evaluation.cells import CellStore
from recog.graphs.build import BuiltGraph
from recog.network.network import Network
from recog.training.alignments import Alignment
from recog.training.network.examples import Example
from recog.training.shards import Shard
from recog.training.workspace import Progress

FOLDERS = sorted(path.parent for path in Path(__file__).parent.glob("*/expected.json"))
EVALUATIONS = sorted(path.parent for path in Path(__file__).parent.glob("*/results.json"))


@pytest.fixture(params=FOLDERS, ids=lambda folder: folder.name)
def stored(request):
    return request.param


def expected(folder):
    return json.loads((folder / "expected.json").read_text())


def heard(folder, **options):
    recogniser = recog.Recogniser(folder / "model", folder / "graph", **options)
    return recogniser.decode(folder / "speech.flac").text


def contents(path):
    with np.load(path) as archive:
        return {name: archive[name] for name in archive}


def assert_holds_all_of(copy, original):
    new, old = contents(copy), contents(original)
    new_header, old_header = (json.loads(part.pop("header.json")) for part in (new, old))
    assert {name: new_header[name] for name in old_header} == old_header | {"version": new_header["version"]}
    for name, array in old.items():
        np.testing.assert_array_equal(new[name], array, name)


def test_every_format_in_the_source_has_a_fixture_of_its_version():
    source = "".join(path.read_text() for path in Path(recog.__file__).parent.rglob("*.py"))
    declared = {(f"recog {kind}", int(number)) for kind, number in re.findall(r'Format\("([^"]+)", (\d+)', source)}
    archives = [path for path in Path(__file__).parent.glob("*/*") if path.is_file()]
    headers = [json.loads(contents(path)["header.json"]) for path in archives if path.read_bytes()[:2] == b"PK"]
    assert declared
    assert declared <= {(header["format"], header["version"]) for header in headers}


def test_the_model_graph_and_noise_lose_nothing(stored, tmp_path):
    model = recog.Model.load(stored / "model")
    assert expected(stored)["model"].items() - {("format_version", 1)} <= model.describe().items()
    model.save(tmp_path / "model")
    BuiltGraph.load(stored / "graph", model).save(tmp_path / "graph")
    save_estimates(tmp_path / "noise", KnownNoise.read(stored / "noise", model.front_end).estimates, model.front_end)
    for name in ("model", "graph", "noise"):
        assert_holds_all_of(tmp_path / name, stored / name)


@pytest.mark.parametrize("options", [{}, {"compensate": "evts"}, {"compensate": "pst"}, {"preset": "accurate"}])
def test_the_model_and_graph_decode(stored, options):
    assert heard(stored, **options) == expected(stored)["text"]


def test_a_model_with_a_network_loses_nothing_and_the_files_of_its_training_open(tmp_path):
    folder = Path(__file__).parent / "version-3"
    model = recog.Model.load(folder / "model")
    model.save(tmp_path / "model")
    assert_holds_all_of(tmp_path / "model", folder / "model")
    with SHIPPED_NETWORK.read(folder / "network") as (_, arrays):
        network = Network.from_arrays(arrays, model.front_end.filters, model.hmm.tree.state_count)
    np.testing.assert_array_equal(network.blocks.weights, model.network.blocks.weights)
    example = Example.load(folder / "example")
    assert len(example.states) == len(model.front_end.log_mel(example.samples))


def test_the_noise_estimate_decodes(stored, caplog):
    assert heard(stored, known_noise=stored / "noise") == expected(stored)["text"]
    assert "no estimate" not in caplog.text


def test_a_noise_estimate_of_dereverberated_speech_decodes_and_loses_nothing(tmp_path):
    path = Path(__file__).parent / "noise-3/noise"
    inputs = path.parent.with_name("version-2")
    front_end = recog.Model.load(inputs / "model").front_end
    estimates = KnownNoise.read(path, front_end).estimates
    assert [environment.after_wpe for environment in estimates.values()] == [True]
    save_estimates(tmp_path / "noise", estimates, front_end)
    assert_holds_all_of(tmp_path / "noise", path)
    assert heard(inputs, known_noise=path) == expected(inputs)["text"]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("front-end", {"compensate": "fe-joint"}),
        ("base", {"compensate": "jud", "predictor": "stereo"}),
        ("gaussian", {"compensate": "spr"}),
    ],
)
def test_stereo_statistics_decode_and_lose_nothing(stored, tmp_path, name, options):
    path = stored / f"{name}.stereo"
    assert heard(stored, known_stereo=path, **options) == expected(stored)["text"]
    recog.Recogniser(stored / "model", stored / "graph", known_stereo=path, **options).save_stereo(tmp_path / "copy")
    assert_holds_all_of(tmp_path / "copy", path)


def test_an_unfinished_training_run_opens(stored):
    model, shard = recog.Model.load(stored / "model"), Shard.load(stored / "0.shard")
    alignment = Alignment.load(stored / "0.shard", 0)
    assert len(alignment.rows) == len(shard.features) > 0
    assert all(condition.environment and condition.transform is not None for condition in alignment.conditions)
    progress = Progress.restore(stored, [[]] * 100, len(model.phones), shard.features.shape[1])
    np.testing.assert_allclose(progress.hmm.mixtures.means, model.hmm.mixtures.means, rtol=1e-6)
    np.testing.assert_array_equal(progress.sat.basis, model.sat.basis)


@pytest.mark.parametrize("folder", EVALUATIONS, ids=lambda folder: folder.name)
def test_an_evaluation_opens_and_new_results_keep_its_fields(folder, tmp_path):
    shutil.copytree(folder / "cells", tmp_path / "cells")
    [cell] = (tmp_path / "cells").iterdir()
    inputs = folder if folder in FOLDERS else folder.with_name("version-2")
    text = expected(inputs)["text"]
    loaded = CellStore(tmp_path / "cells").load(cell.stem)
    assert loaded.hypotheses == {"speech": text}
    assert all(getattr(loaded, name) == value for name, value in json.loads(cell.read_text())["cell"].items())
    speech = [recog.Utterance("speech", inputs / "speech.flac", text)]
    recog.evaluate(speech, model=inputs / "model", lm=inputs / "graph", compensate="vts", output=tmp_path)
    old, new = (json.loads((place / "results.json").read_text()) for place in (folder, tmp_path))
    assert old.keys() <= new.keys()
    assert old["rows"][0].keys() <= new["rows"][0].keys()


def test_the_formats_of_an_evaluation_have_fixtures_of_their_versions():
    files = [path for folder in EVALUATIONS for path in (folder / "results.json", *folder.glob("cells/*"))]
    headers = [json.loads(path.read_text()) for path in files]
    for declared in (cells._FORMAT, results_files._FORMAT):
        assert any(declared.items() <= header.items() for header in headers)
