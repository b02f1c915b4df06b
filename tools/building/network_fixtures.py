"""Write a small file of each format that came with the network, into a new folder under tests/stored.

The network is added to the stored model of version 2. `outputs.npz` has what PyTorch makes of that folder's speech.
"""

import argparse
import shutil
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
import torch

import recog
from recog.acoustic.shipped import SHIPPED_NETWORK
from recog.frontend.loader import load_segment
from recog.judging.judge import save_judges, shipped_judge
from recog.language.lexicon.entries import Lexicon
from recog.network.inputs import RunningEstimates, network_inputs
from recog.network.network import FRAMES_PER_STEP
from recog.training.network.adding import NetworkRequest
from recog.training.network.module import NetworkModule
from recog.training.network.options import NetworkOptions
from tools.building.fixtures import speech_of
from tools.common.measure import ROOT

EARLIER = ROOT / "tests/stored/version-2"
OPTIONS = NetworkOptions(width=16, epochs=12, stretches=4, learning_rate=0.02)


def train(folder: Path) -> None:
    """Write the model. Copy an example and the checkpoint, before they are deleted."""

    def keep(workspace: Path, **_: object) -> None:
        shutil.copy(min(workspace.glob("*.example"), key=lambda path: path.stat().st_size), folder / "example")
        shutil.copy(next(workspace.glob("*.checkpoint")), folder / "checkpoint")

    request = NetworkRequest(jobs=1, options_for=lambda hours: OPTIONS)
    with (
        patch("recog.training.workspace.shutil.rmtree", keep),
        patch("recog.training.network.run._SECONDS_BETWEEN_CHECKPOINTS", 0),
    ):
        request.add_to(recog.Model.load(EARLIER / "model"), speech_of(50, 50, seed=1), Lexicon({}), folder / "model")


def write_outputs(model: recog.Model, folder: Path) -> None:
    """Write PyTorch's log posteriors for the stored speech, with the log mel powers that they are for."""
    log_mel = load_segment(recog.Utterance("speech", EARLIER / "speech.flac"), model.front_end).log_mel
    log_mel = log_mel[: len(log_mel) // FRAMES_PER_STEP * FRAMES_PER_STEP]
    inputs, _ = network_inputs(log_mel, RunningEstimates.at_start(log_mel))
    module = NetworkModule(model.network)
    with torch.no_grad():
        logits = module.output(module.bottlenecks(torch.tensor(inputs)[None]))[0]
    np.savez_compressed(folder / "outputs.npz", log_mel=log_mel, log_posteriors=logits.log_softmax(dim=1).numpy())


def main() -> None:
    """Make the folder on the command line."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    (folder / "pytorch").mkdir(parents=True)
    train(folder)
    model = recog.Model.load(folder / "model")
    SHIPPED_NETWORK.write(folder / "network", {}, model.network.to_arrays())
    write_outputs(model, folder / "pytorch")
    judge = shipped_judge("sentence", "network")
    first_tree = {name: getattr(judge, name)[:1] for name in ("questions", "thresholds", "children", "values")}
    save_judges(folder / "judges", {"sentence-network": replace(judge, **first_tree)})


if __name__ == "__main__":
    main()
