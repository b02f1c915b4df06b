"""Tables that carry the files stored with an earlier shipped model over to today's.

A graph names its model's tied states, and stereo statistics name its base classes and Gaussians. A user who gave
no `--model` has no copy of that model, so the package keeps what corresponds to what.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from recog.acoustic.classes import ClassTree
from recog.acoustic.model import Model
from recog.acoustic.shipped import data_folder
from recog.support.arrays import Ints
from recog.support.files import PathName, atomic_write


@dataclass(frozen=True, eq=False)
class Migration:
    """How an earlier model corresponds to a later one. Each model is known by its digests."""

    earlier_tying: str
    later_tying: str
    earlier_gaussians: str
    later_gaussians: str
    later_states: Ints
    """For each tied state of the earlier model, the later state that takes its place."""
    gaussian_links: Ints
    """(2, links): earlier Gaussians, above later ones that are near them. Every Gaussian of each model has a link."""
    earlier_classes: ClassTree
    """The earlier model's base classes."""

    def save(self, path: PathName) -> None:
        """Write the tables as a compressed .npz file."""
        digests = [self.earlier_tying, self.later_tying, self.earlier_gaussians, self.later_gaussians]
        with atomic_write(path) as stream:
            np.savez_compressed(
                stream,
                digests=digests,
                later_states=self.later_states.astype(np.int32),
                gaussian_links=self.gaussian_links.astype(np.int32),
                class_order=self.earlier_classes.order.astype(np.int32),
                class_cuts=self.earlier_classes.cuts.astype(np.int32),
            )

    @classmethod
    def load(cls, path: PathName) -> "Migration":
        """Read what `save` wrote. Only the package's own files come here, so nothing is checked."""
        with np.load(path, allow_pickle=False) as arrays:
            earlier_tying, later_tying, earlier_gaussians, later_gaussians = arrays["digests"].tolist()
            return cls(
                earlier_tying,
                later_tying,
                earlier_gaussians,
                later_gaussians,
                arrays["later_states"],
                arrays["gaussian_links"],
                ClassTree(arrays["class_order"], arrays["class_cuts"]),
            )


def shipped_migrations() -> Iterator[Migration]:
    """Yield a migration from each earlier shipped model to today's."""
    for path in sorted((data_folder("models") / "migrations").glob("*.npz")):
        yield Migration.load(path)


def migration_of_states(tying_digest: str, model: Model) -> Migration | None:
    """Return the migration from the tree with this digest to the model's, if there is one."""
    for migration in shipped_migrations():
        if migration.earlier_tying == tying_digest and migration.later_tying == model.tying_digest:
            return migration
    return None


def migration_of_gaussians(gaussians_digest: str, model: Model) -> Migration | None:
    """Return the migration from the Gaussians with this digest to the model's, if there is one."""
    for migration in shipped_migrations():
        if migration.earlier_gaussians == gaussians_digest and migration.later_gaussians == model.gaussians_digest:
            return migration
    return None
