"""The options of a network's training, and how its size follows the amount of speech."""

from dataclasses import dataclass, field

import numpy as np

# Five blocks look one step ahead. With the input's own frames, that is 0.18 s, and they look back over 0.8 s.
_TAPS = ((-1, 0, 1), (-2, -1, 0), (-1, 0, 1), (-4, -2, 0), (-2, 0, 1), (-6, -3, 0), (-2, 0, 1), (-8, -4, 0), (-2, 0, 1))


@dataclass(frozen=True)
class CorruptionOptions:
    """How often each thing befalls an utterance, as a probability, and how severely. Ratios are in decibels."""

    trimmed: float = 0.12  # cut down to the speech between two pauses
    noise_alone: float = 0.015  # left with no speech at all
    padded: float = 0.25  # given longer pauses at its ends
    longest_padding: float = 1.2  # seconds
    speed: float = 0.6
    most_speed_change: float = 0.12
    clean: float = 0.2  # given no room and no noise; the next two are for the rest
    room: float = 0.45
    noise: float = 0.88
    snrs: tuple[float, float] = (-2.0, 25.0)
    distant_talk: float = 0.12  # one or two other talkers, who are not to be heard
    distant_talk_snrs: tuple[float, float] = (10.0, 28.0)
    recorded_noise: float = 0.4  # the share of noises that are the user's, if they gave any
    recorded_room: float = 0.3  # likewise for rooms
    clipped: float = 0.02
    narrowband: float = 0.1  # brought down to 8 kHz
    equaliser: float = 4.0  # the deviation of its gains
    masked: float = 0.4  # left without some neighbouring filters
    most_masked_filters: int = 4
    primed: float = 0.35  # begun with the running estimates that it would end with
    wrongly_primed: float = 0.15  # begun with those of another utterance


@dataclass(frozen=True)
class NetworkOptions:
    """The options of one run. `for_speech` sets those that follow the amount of speech."""

    width: int = 256
    epochs: float = 8.0
    taps: tuple[tuple[int, ...], ...] = _TAPS
    bottleneck_share: float = 0.625  # of the width
    stretch_frames: int = 384
    stretches: int = 32  # in a batch
    pool_frames: int = 120_000  # are corrupted together, and shuffled; a checkpoint follows each pool
    learning_rate: float = 0.004
    weight_decay: float = 0.03
    momentum: float = 0.9
    warm_up: float = 0.015  # the share of the run over which the rate rises
    cool_down: float = 0.7  # and over which it falls to nothing
    held_out_share: float = 0.02
    most_held_out_frames: int = 60_000
    seed: int = 0
    corruption: CorruptionOptions = field(default_factory=CorruptionOptions)

    @classmethod
    def for_speech(cls, hours: float) -> "NetworkOptions":
        """Return the options for so much speech. More of it gets a wider network, and is heard less often."""

        def following(hours_at: list[float], values: list[float]) -> float:
            return float(np.exp(np.interp(np.log(hours), np.log(hours_at), np.log(values))))

        return cls(
            width=32 * round(following([0.1, 0.7, 30, 300], [96, 128, 256, 384]) / 32),
            epochs=round(following([0.1, 0.7, 30, 300], [90, 52, 8, 4])),
            stretches=round(following([0.1, 0.7, 30], [4, 8, 32])),
        )

    @classmethod
    def for_adapting(cls, hours: float) -> "NetworkOptions":
        """Return the options by which a trained network hears so much speech of one place, briefly and gently."""
        epochs = round(float(np.clip(6 / np.sqrt(hours), 2, 20)))
        return cls(
            epochs=epochs, stretches=8, learning_rate=0.001, warm_up=0.1, corruption=CorruptionOptions(clean=0.6)
        )

    @property
    def bottleneck_size(self) -> int:
        """The number of values in a frame's bottleneck."""
        return round(self.bottleneck_share * self.width)

    def learning_rate_at(self, share_done: float) -> float:
        """Return the rate when this share of the run is over."""
        return self.learning_rate * min(share_done / self.warm_up, 1, (1 - share_done) / self.cool_down)
