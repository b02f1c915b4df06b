"""OpenFst's algorithms, through pywrapfst where it is installed and through kaldifst elsewhere.

pywrapfst has wheels for Linux x86-64 alone. Neither is imported until a graph has to be built, and never
both: their copies of OpenFst clash, so that importing kaldifst after pywrapfst hangs.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from recog.graphs.openfst import Transducer
from recog.support.cache import scratch_folder
from recog.support.errors import RecogError

_DELTA = 2**-10  # costs this close count as equal


def compose(first: Transducer, second: Transducer, *, trim: bool = True) -> Transducer:
    """Return first ∘ second. `trim` removes the states from which no path ends."""
    library = _library()
    composed = library.compose(library.load(first), library.load(second), trim)
    return library.store(composed)


def determinise(acceptor: Transducer, *, minimise: bool) -> Transducer:
    """Return the deterministic acceptor, with its costs as early as they can be known. Minimising leaves them there."""
    library = _library()
    fst = library.determinise(library.load(acceptor))
    if minimise:
        fst = library.minimise(fst)
    return library.store(fst)


def _library() -> "_Pywrapfst | _Kaldifst":
    if find_spec("pywrapfst"):
        return _Pywrapfst()
    if find_spec("kaldifst"):
        return _Kaldifst()
    raise RecogError("building a graph needs OpenFst, which is not installed; run `pip install kaldifst`")


class _Pywrapfst:
    """The algorithms through pywrapfst, which takes and gives transducers as bytes."""

    def __init__(self) -> None:
        import pywrapfst

        self._module: Any = pywrapfst

    def load(self, transducer: Transducer) -> Any:
        with self._copying():
            return self._module.Fst.read_from_string(transducer.to_bytes())

    def store(self, fst: Any) -> Transducer:
        with self._copying():
            data = fst.write_to_string()
        fst.delete_states()
        return Transducer.from_bytes(data)

    def compose(self, first: Any, second: Any, trim: bool) -> Any:
        return self._module.compose(first.arcsort("olabel"), second.arcsort("ilabel"), connect=trim)

    def determinise(self, fst: Any) -> Any:
        return self._module.determinize(fst, delta=_DELTA)

    def minimise(self, fst: Any) -> Any:
        fst = self._module.arcmap(fst, delta=_DELTA, map_type="quantize")
        encoder = self._module.EncodeMapper("standard", encode_labels=True, encode_weights=True)
        return fst.encode(encoder).minimize().decode(encoder)

    @contextmanager
    def _copying(self) -> Iterator[None]:
        """Report pywrapfst's I/O error as a lack of memory, the only way in which a copy in memory can fail."""
        try:
            yield
        except self._module.FstIOError:
            raise MemoryError from None


class _Kaldifst:
    """The algorithms through kaldifst, which reads and writes only files."""

    def __init__(self) -> None:
        import kaldifst

        self._module: Any = kaldifst

    def load(self, transducer: Transducer) -> Any:
        with scratch_folder() as folder:
            path = Path(folder, "input.fst")
            path.write_bytes(transducer.to_bytes())
            fst = self._module.StdVectorFst.read(str(path))
            if fst is None:
                raise RecogError(f"{folder}: OpenFst cannot read from this folder; set TMPDIR to another")
        return fst

    def store(self, fst: Any) -> Transducer:
        with scratch_folder() as folder:
            path = Path(folder, "output.fst")
            if not fst.write(str(path)):
                raise RecogError(f"{folder}: OpenFst cannot write to this folder; free some space, or set TMPDIR")
            fst.delete_states()
            return Transducer.from_bytes(path.read_bytes())

    def compose(self, first: Any, second: Any, trim: bool) -> Any:
        self._module.arcsort(first, "olabel")
        self._module.arcsort(second, "ilabel")
        return self._module.compose(first, second, connect=trim)

    def determinise(self, fst: Any) -> Any:
        return self._module.determinize(fst, delta=_DELTA)

    def minimise(self, fst: Any) -> Any:
        self._module.minimize_encoded(fst, _DELTA)
        return fst
