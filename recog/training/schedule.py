"""How large a model to train, and the passes that lead to it."""

import os
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Pass:
    """Optionally realign; re-estimate; then split to `gaussians`, or grow a new tree of `states`."""

    stage: str
    realign: bool
    gaussians: int = 0
    states: int = 0


def default_sizes(hours: float, states: int | None, gaussians: int | None) -> tuple[int, int]:
    """Power laws through 300 states and 2,500 Gaussians at 0.7 hours, and 2,000 and 12,000 at 6.3 hours.

    Above that the growth slows, as it does in published recipes.
    """
    small, large = min(hours, 6.3) / 6.3, max(hours, 6.3) / 6.3
    usual_states, usual_gaussians = 2000 * small**0.86 * large**0.25, 12000 * small**0.71 * large**0.45
    if gaussians is None:
        gaussians = max(round(usual_gaussians), states or 1)
    return states or max(1, min(round(usual_states), gaussians // 2)), gaussians


def plan(roots: int, states: int, gaussians: int) -> list[Pass]:
    """`roots` is the number of monophone states."""
    states = max(states, roots)
    gaussians = max(gaussians, states)
    M, T1, T2, R = map(int, os.environ.get("SCHED", "14,8,24,4").split(","))
    return [
        *_stage("monophones", M, 1, roots, min(gaussians, 5 * roots), states),
        *(_stage("first triphones", T1, 3, states, min(gaussians, 3 * states), states) if T1 else []),
        *_stage("triphones", T2, R, states, gaussians, 0),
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
