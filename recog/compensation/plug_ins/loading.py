"""Finding a user's scheme by a file, a dotted name or an entry point, with options as in `mine.py:beta=2`."""

import inspect
import os
import sys
from ast import literal_eval
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib import import_module
from importlib.metadata import entry_points
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from pathlib import Path
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

from recog.compensation.plug_ins.custom import CustomScheme, as_scheme, is_written
from recog.compensation.scheme import Scheme
from recog.support.cache import digest
from recog.support.errors import RecogError

ENTRY_POINTS = "recog.schemes"


def installed_names() -> list[str]:
    """Return the names of the schemes that installed packages offer as entry points."""
    return sorted({entry.name for entry in entry_points(group=ENTRY_POINTS)})


def split_settings(request: str) -> tuple[str, list[str]]:
    """Return the name in a request, and the NAME=VALUE settings after it. A drive or a class keeps its colon."""
    parts = request.split(":")
    first_setting = next((place for place, part in enumerate(parts) if place and "=" in part), len(parts))
    return ":".join(parts[:first_setting]), parts[first_setting:]


def load_scheme(request: str) -> Scheme | None:
    """Load a scheme, and give any settings to its class. Return None if the name could not be a plug-in's."""
    name, settings = split_settings(request)
    found = _find(name)
    if found is None:
        return None
    options = {}
    for setting in settings:
        option, _, text = setting.partition("=")
        options[option.strip().replace("-", "_")] = _value_of(text.strip())
    if isinstance(found, CustomScheme) and not options:
        return as_scheme(found, request)
    _check_options(name, found, options)
    with _blaming(name):
        return as_scheme(found(**options), request)


def option_names(name: str) -> set[str]:
    """Return the options that a plug-in's class names, or none if the name is not a plug-in's."""
    found = _find(name)
    return set(inspect.signature(found).parameters) if inspect.isclass(found) else set()


def _find(name: str) -> Any:
    """Return the instance or the subclass that a name leads to. A module must define just one subclass."""
    entry = next(iter(entry_points(group=ENTRY_POINTS, name=name)), None)
    if entry is None and not ("." in name or os.path.isfile(f"{name}.py")):
        return None
    with _blaming(name):
        found = entry.load() if entry else _imported(name)
    if inspect.ismodule(found):
        subclasses = [kind for kind in vars(found).values() if is_written(kind)]
        defined_there = [kind for kind in subclasses if kind.__module__ == found.__name__]
        candidates = defined_there or subclasses
        found = candidates[0] if len(candidates) == 1 else None
    if not (isinstance(found, CustomScheme) or is_written(found)):
        raise RecogError(f"{name} is not one recog.CustomScheme; name a subclass, or a module that holds just one")
    return found


def _imported(name: str) -> Any:
    path, is_file, class_name = name.rpartition(".py")
    if is_file and (not class_name or class_name.startswith(":")):
        module = _module_in(Path(f"{path}.py"))
        return getattr(module, class_name[1:]) if class_name else module
    if os.path.isfile(f"{name}.py"):
        return _module_in(Path(f"{name}.py"))
    _make_importable(Path.cwd())  # as under `python -m`
    return resolve_name(name)


def _module_in(path: Path) -> ModuleType:
    """Import a file, which may import those beside it. It keeps its own name, unless another module has that."""
    if not path.is_file():
        if len(path.parts) > 1:
            raise FileNotFoundError(f"there is no file {path}")
        return import_module(path.stem)
    path = path.resolve()
    _make_importable(path.parent)
    usual = find_spec(path.stem) if path.stem.isidentifier() else None
    if usual and usual.origin and Path(usual.origin).resolve() == path:
        return import_module(path.stem)
    name = f"plug_in_{digest(str(path))}"
    if name not in sys.modules:
        spec = spec_from_file_location(name, path)
        assert spec is not None and spec.loader is not None
        sys.modules[name] = module_from_spec(spec)
        try:
            spec.loader.exec_module(sys.modules[name])
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def _make_importable(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.append(str(folder))


def _check_options(name: str, found: Any, options: Mapping[str, Any]) -> None:
    if not inspect.isclass(found):
        raise RecogError(f"the scheme {name} is an instance, so it takes no options; name its class")
    signature = inspect.signature(found)
    try:
        signature.bind(**options)
    except TypeError as error:
        known = ", ".join(signature.parameters) or "no options"
        raise RecogError(f"the scheme {name} cannot be made ({error}); it takes {known}") from None


def _value_of(text: str) -> Any:
    """Return the number or other Python constant that this is, or else the text itself."""
    with suppress(ValueError, SyntaxError):
        return literal_eval(text)
    return text


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # the user's own code can raise anything
        raise RecogError(f"the scheme {name} cannot be loaded ({type(error).__name__}: {error}); check it") from error
