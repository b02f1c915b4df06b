"""The order in which a network hears its speech: in pools of some minutes, so that memory stays flat."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from recog.acoustic.model import Model
from recog.support.arrays import Floats, Ints
from recog.support.workers import stop_if_abandoned
from recog.training.network.corruption import Corrupter
from recog.training.network.examples import Example, StoredExample
from recog.training.network.options import NetworkOptions
from recog.training.network.recordings import Recordings

_HOLDING_OUT, _ORDERING, _CORRUPTING = range(3)  # each has random numbers of its own


@dataclass(frozen=True, eq=False)
class Stretches:
    """Corrupted utterances, joined end to end and cut to one length.

    Attributes:
        inputs: The (stretches, frames, inputs) that the network is shown.
        states: The (stretches, frames) tied states that it should find.
    """

    inputs: Floats
    states: Ints

    def batches(self, size: int) -> list["Stretches"]:
        """Divide the stretches into batches of about this size."""
        count = max(1, round(len(self.states) / size))
        return list(map(Stretches, np.array_split(self.inputs, count), np.array_split(self.states, count)))


@dataclass(frozen=True)
class Pool:
    """Some examples. Its number seeds their corruption, so a run that resumes hears what it would have heard."""

    number: int
    examples: Sequence[StoredExample]

    def stretches(self, model: Model, recordings: Recordings, options: NetworkOptions) -> Stretches:
        """Read and corrupt the examples, and return their stretches in a random order."""
        stop_if_abandoned()
        generator = np.random.default_rng([options.seed, _CORRUPTING, self.number])
        examples = [Example.load(example.path) for example in self.examples]
        corrupter = Corrupter(model, examples, recordings, options.corruption, generator)
        inputs, states = map(np.concatenate, zip(*map(corrupter.inputs_and_states, examples), strict=True))
        count = max(1, len(states) // options.stretch_frames)
        frames = np.arange(count * options.stretch_frames).reshape(count, -1) % len(states)
        frames = generator.permutation(frames)
        return Stretches(inputs[frames], states[frames])


def plan_pools(examples: Sequence[StoredExample], options: NetworkOptions) -> tuple[list[Pool], Pool]:
    """Return the pools of a whole run, and one that is held out. A lone example has to serve for both."""
    order = np.random.default_rng([options.seed, _HOLDING_OUT]).permutation(len(examples))
    shuffled = [examples[number] for number in order]
    frames_so_far = np.cumsum([example.frames for example in shuffled])
    held_out_frames = min(options.held_out_share * frames_so_far[-1], options.most_held_out_frames)
    held_out_count = 1 + int(np.searchsorted(frames_so_far, held_out_frames))
    training = shuffled[held_out_count:] or shuffled

    pools: list[list[StoredExample]] = [[]]
    frames = 0
    for example in _epochs(training, options):
        if frames >= options.pool_frames:
            pools.append([])
            frames = 0
        pools[-1].append(example)
        frames += example.frames
    return [Pool(number, pool) for number, pool in enumerate(pools, 1)], Pool(0, shuffled[:held_out_count])


def _epochs(examples: Sequence[StoredExample], options: NetworkOptions) -> Iterator[StoredExample]:
    """Yield the examples of all the epochs, in another order in each."""
    generator = np.random.default_rng([options.seed, _ORDERING])
    remaining = max(1, round(options.epochs * len(examples)))
    while remaining > 0:
        for number in generator.permutation(len(examples))[:remaining]:
            yield examples[number]
        remaining -= len(examples)
