"""How large a model to train, and the passes that lead to it."""

from dataclasses import dataclass, replace

import numpy as np

from recog.training.options import TrainingOptions

_MONOPHONE_HOURS = 1.0
_FRAMES_PER_HOUR = 360_000
_MOST_SKIPPED = 4


@dataclass(frozen=True)
class Pass:
    """Optionally realign and adapt; re-estimate; then split to `gaussians`, or grow a new tree of `states`."""

    stage: str
    realign: bool = False  # which also improves each speaker's channel and noise
    gaussians: int = 0
    states: int = 0
    compensates: bool = False  # whether each speaker's noise is compensated
    shard_step: int = 1  # only one shard in this many takes part
    frame_step: int = 1  # likewise for the frames, whose neighbours say much the same
    baum_welch: bool = False
    ordinary: bool = True  # whether it trains the ordinary Gaussians
    sat: bool = False  # whether it trains the SAT Gaussians, in which case it may do these three as well
    adapts_speakers: bool = False
    updates_mllt: bool = False
    finds_directions: bool = False
    mmi: int = 0  # which iteration of discriminative training it is, if it is one


def default_sizes(hours: float, states: int | None, gaussians: int | None) -> tuple[int, int]:
    """Power laws through 300 states and 2,500 Gaussians at 0.7 hours, and 2,000 and 12,000 at 6.3 hours.

    Above that the growth slows, as each further hour adds less.
    """
    small, large = min(hours, 6.3) / 6.3, max(hours, 6.3) / 6.3
    usual_states, usual_gaussians = 2000 * small**0.86 * large**0.25, 12000 * small**0.71 * large**0.45
    if gaussians is None:
        gaussians = max(round(usual_gaussians), states or 1)
    return states or max(1, min(round(usual_states), gaussians // 2)), gaussians


def plan(roots: int, hours: float, options: TrainingOptions) -> list[Pass]:
    """`roots` is the number of monophone states. Adaptive training begins just before the last tree is grown."""
    states, gaussians = default_sizes(hours, options.states, options.gaussians)
    states = max(states, roots)
    gaussians, sat, compensates = max(gaussians, states), bool(options.speaker), bool(options.noise)

    def stage(name: str, count: int, realign_every: int, start: int, end: int) -> list[Pass]:
        """Gaussians grow over the first three quarters."""
        sizes = np.linspace(start, end, count * 3 // 4 + 1)[1:].round().astype(int).tolist()
        spare = hours * _FRAMES_PER_HOUR / options.frames_per_gaussian
        return [
            Pass(
                name,
                (count - 1 - i) % realign_every == 0,
                sizes[i],
                frame_step=np.clip(spare // sizes[i], 1, _MOST_SKIPPED).astype(int).item(),
            )
            if i < len(sizes)
            else Pass(name, (count - 1 - i) % realign_every == 0)
            for i in range(count)
        ]

    *early, last = stage("monophones", 10 if options.quick else 14, 1, roots, min(gaussians, 5 * roots))
    passes = [*(replace(step, shard_step=max(1, int(hours / _MONOPHONE_HOURS)), frame_step=1) for step in early), last]
    if not options.quick:
        passes[-1] = replace(last, states=states)
        passes += stage("first triphones", 8, 4, states, min(gaussians, 3 * states))
    if sat:
        step = Pass("speaker transforms", ordinary=False, sat=True, updates_mllt=True, frame_step=1 if hours < 3 else 2)
        adapting = replace(step, adapts_speakers=True)
        passes += [replace(adapting, finds_directions=True), step, replace(adapting, finds_directions=True), step]
        passes += [replace(adapting, realign=True, updates_mllt=False)]
    passes[-1] = replace(passes[-1], states=states, compensates=compensates)

    name, count = "adaptive triphones" if compensates or sat else "triphones", 12 if options.quick else 24
    for i, step in enumerate(stage(name, count, 4 if hours < 3 else 6 if hours < 15 else 8, states, gaussians)):
        step = replace(step, compensates=compensates, baum_welch=i >= count - options.baum_welch_passes, sat=sat)
        if sat:
            step = replace(
                step, adapts_speakers=step.realign, updates_mllt=i in (0, 2, 6, 10), finds_directions=i == count - 1
            )
        passes.append(step)
    mmi = range(1, options.mmi.iterations + 1)
    return passes + [Pass("boosted MMI", compensates=compensates, sat=sat, mmi=iteration) for iteration in mmi]
