"""A whole run of a network's training, pool by pool, which resumes after a kill."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import torch

from recog.acoustic.model import Model
from recog.network.inputs import INPUTS_PER_FILTER
from recog.network.network import Network
from recog.support.archive import Format
from recog.support.errors import RecogError, counted, log
from recog.support.progress import progress
from recog.support.workers import start_workers
from recog.training.network.examples import StoredExample
from recog.training.network.fitting import Fitter
from recog.training.network.module import untrained_network
from recog.training.network.options import NetworkOptions
from recog.training.network.pools import Pool, plan_pools
from recog.training.network.recordings import Recordings

_CHECKPOINT = Format("network checkpoint", 1, "run the training again")
_SECONDS_BETWEEN_CHECKPOINTS = 20.0
_REPORTS = 20  # of the held-out accuracy, in a run


def fit_network(
    model: Model,
    examples: Sequence[StoredExample],
    recordings: Recordings,
    options: NetworkOptions,
    checkpoint: Path,
    threads: int,
) -> Network:
    """Train a network for the model's states, from the one that it has, or else from random weights."""
    inputs = INPUTS_PER_FILTER * model.front_end.filters
    start = model.network or untrained_network(inputs, model.hmm.tree.state_count, options)
    fitter = Fitter(start, options)
    pools, held_out_pool = plan_pools(examples, options)
    done = _restore(fitter, checkpoint, len(pools))
    log.info(
        "training a network of %s for %s, on the %s in %s",
        counted(start.weight_count, "weight"),
        counted(round(options.epochs), "epoch"),
        "GPU" if fitter.device.type == "cuda" else "CPU",
        str(fitter.precision).removeprefix("torch."),
    )

    corrupt = partial(Pool.stretches, model=model, recordings=recordings, options=options)
    saved_at = time.monotonic()
    with _pytorch_threads(threads), start_workers(1) as corrupter, progress("training the network", len(pools)) as step:
        held_out = corrupt(held_out_pool)
        step.advance(done)
        for stretches in corrupter.map(corrupt, pools[done:]):
            batches = stretches.batches(options.stretches)
            for number, batch in enumerate(batches):
                share_done = (done + (number + 0.5) / len(batches)) / len(pools)
                fitter.learn(batch, options.learning_rate_at(share_done))
            done += 1
            step.advance()
            if time.monotonic() - saved_at >= _SECONDS_BETWEEN_CHECKPOINTS:
                _CHECKPOINT.write(checkpoint, {"pools": len(pools), "done": done}, fitter.to_arrays())
                saved_at = time.monotonic()
            if done * _REPORTS % len(pools) < _REPORTS:
                epoch = options.epochs * done / len(pools)
                accuracy = 100 * fitter.accuracy(held_out)
                log.info("epoch %.1f: %.1f%% of the corrupted held-out frames are right", epoch, accuracy)
    return fitter.network(fitter.accuracy(held_out))


@contextmanager
def _pytorch_threads(count: int) -> Iterator[None]:
    before = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        yield
    finally:
        torch.set_num_threads(before)


def _restore(fitter: Fitter, checkpoint: Path, pool_count: int) -> int:
    """Take up any earlier run's work, and return how many pools it had done."""
    if not checkpoint.exists():
        return 0
    try:
        with _CHECKPOINT.read(checkpoint) as (header, arrays):
            if header["pools"] != pool_count:
                return 0
            fitter.restore(arrays)
            log.info("resuming the network after %.0f%% of its training", 100 * header["done"] / pool_count)
            return int(header["done"])
    except RecogError as error:
        log.warning("starting the network afresh, as the earlier run's work is unusable: %s", error)
        return 0
