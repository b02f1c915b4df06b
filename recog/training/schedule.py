"""How large a model to train, and the passes that lead to it."""

from dataclasses import dataclass, replace

import numpy as np

_MONOPHONE_HOURS = 1.0


@dataclass(frozen=True)
class Pass:
    """Optionally realign; re-estimate; then split to `gaussians`, or grow a new tree of `states`."""

    stage: str
    realign: bool
    gaussians: int = 0
    states: int = 0
    adaptive: bool = False
    stride: int = 1
    """Only one shard in this many takes part."""
    normalised: bool = False
    """Whether it trains the speaker-normalised Gaussians, in which case it may do either of these as well."""
    adapts_speakers: bool = False
    updates_mllt: bool = False


def default_sizes(hours: float, states: int | None, gaussians: int | None) -> tuple[int, int]:
    """Power laws through 300 states and 2,500 Gaussians at 0.7 hours, and 2,000 and 12,000 at 6.3 hours.

    Above that the growth slows, as each further hour adds less.
    """
    small, large = min(hours, 6.3) / 6.3, max(hours, 6.3) / 6.3
    usual_states, usual_gaussians = 2000 * small**0.86 * large**0.25, 12000 * small**0.71 * large**0.45
    if gaussians is None:
        gaussians = max(round(usual_gaussians), states or 1)
    return states or max(1, min(round(usual_states), gaussians // 2)), gaussians


def plan(roots: int, states: int, gaussians: int, hours: float, *, adaptive: bool, quick: bool) -> list[Pass]:
    """`roots` is the number of monophone states. Adaptation begins just before the last tree is grown."""
    states = max(states, roots)
    gaussians = max(gaussians, states)
    stride = max(1, int(hours / _MONOPHONE_HOURS))
    *early, last = _stage("monophones", 10 if quick else 14, 1, roots, min(gaussians, 5 * roots), states)
    passes = [*(replace(step, stride=stride) for step in early), last]
    if not quick:
        passes += _stage("first triphones", 8, 4, states, min(gaussians, 3 * states), states)
    passes[-1] = replace(passes[-1], adaptive=adaptive)
    final = _stage(
        "adaptive triphones" if adaptive else "triphones",
        12 if quick else 24,
        4 if hours < 3 else 6,
        states,
        gaussians,
        0,
    )
    return [*passes, *(replace(step, adaptive=adaptive) for step in final)]


def normalising_plan(states: int, gaussians: int) -> list[Pass]:
    """The mixtures grow afresh, so that none of their Gaussians is spent on what the transforms remove."""
    return [
        replace(
            step,
            realign=False,
            normalised=True,
            adapts_speakers=number in (2, 4, 7, 11, 14),
            updates_mllt=number in (0, 1, 3, 6, 10),
        )
        for number, step in enumerate(_stage("normalised triphones", 18, 1, states, max(gaussians, states), 0))
    ]


def _stage(name: str, passes: int, realign_every: int, start: int, end: int, next_states: int) -> list[Pass]:
    """Gaussians grow over the first three quarters. The last pass always realigns."""
    sizes = np.linspace(start, end, passes * 3 // 4 + 1)[1:].round().astype(int).tolist()
    return [
        Pass(
            name,
            realign=(passes - 1 - i) % realign_every == 0,
            gaussians=sizes[i] if i < len(sizes) else 0,
            states=next_states if i == passes - 1 else 0,
        )
        for i in range(passes)
    ]
