"""What tells one installation's code from another's. Importing this reads all the source, so do so only at need."""

from pathlib import Path

from recog.support.cache import digest
from recog.support.version import VERSION

# Two checkouts with one version can still give different results.
_sources = sorted(path.read_text(encoding="utf-8") for path in Path(__file__).parent.parent.rglob("[!.]*.py"))
RELEASE = f"{VERSION}+{digest(*_sources)[:8]}"
del _sources
