"""The name that tells one installation's code from another's. Importing this reads all the source, so do so late."""

from pathlib import Path

from recog.support.cache import digest
from recog.support.version import VERSION


def _source_digest() -> str:
    """Return a digest of the package's source, since two checkouts of one version can give different results."""
    package = Path(__file__).parent.parent
    sources = sorted(path.read_text(encoding="utf-8") for path in package.rglob("[!.]*.py"))
    return digest(*sources)


RELEASE = f"{VERSION}+{_source_digest()[:8]}"
