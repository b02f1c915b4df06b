"""The public API and the command line as lines of text. `python tests/surface.py` prints them."""

import dataclasses
import dis
import inspect
import typing
from functools import cached_property

import typer

import recog
from recog.cli.main import app
from recog.compensation.plug_ins.clean_model import Prediction
from recog.compensation.registry import SCHEMES
from recog.evaluation.rows import Row
from recog.language.ngram.perplexity import Perplexity
from recog.output.results import Alternative, Link, Missing, Phone, Sentence, WordLattice
from recog.recognition.inspection import Inspection

# These classes also hold the package's own working parts, and the guide names what is public.
PUBLIC_MEMBERS = {
    "CleanModel": (
        *("__init__", "base_classes", "windows", "predict"),
        *("weights", "means", "variances", "states", "occupancies", "phones", "dct"),
    ),
    "Inspection": (
        *("compensated", "log_likelihoods"),
        *("result", "features", "times", "states", "noise", "t60", "room_noises", "codewords"),
    ),
    "Model": ("load", "save", "describe"),
    "Stream": ("feed", "finish", "set_grammar", "set_keywords", "partial"),
    "Utterance": ("__init__", "words", "load", "duration"),
    "Evaluation": ("rows", "conditions", "pooled"),
}


def parameters(name, function):
    """A line for each, so that a new one leaves the others' lines as they are."""
    yield name
    listed = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for place, parameter in enumerate(listed):
        where = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else f"position {place}"
        default = "required" if parameter.default is parameter.empty else f"default {parameter.default!r}"
        yield f"{name} {parameter.name}: {where}, {default}"


def is_set_on_instances(kind, name):
    """Whether the class declares this attribute, or its constructor assigns it."""
    instructions = dis.get_instructions(kind.__init__) if inspect.isfunction(kind.__init__) else []
    assigned = {step.argval for step in instructions if step.opname == "STORE_ATTR"}
    return name in assigned or name in inspect.get_annotations(kind)


def members(kind):
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    own = [name for name in dir(kind) if not name.startswith("_") and name not in dir(Exception)]
    built = ["__init__"] if kind is recog.Recogniser else []
    for name in PUBLIC_MEMBERS.get(kind.__name__, sorted({*built, *fields, *own})):
        member = inspect.getattr_static(kind, name, None)
        if name in fields or isinstance(member, property | cached_property) or is_set_on_instances(kind, name):
            yield f"recog.{kind.__name__}.{name}"
        else:
            yield from parameters(f"recog.{kind.__name__}.{name}", getattr(kind, name))


def flags(name, command):
    yield name
    for parameter in command.params:
        choices = [c for c in typing.get_args(parameter.type_descriptor.annotation) if isinstance(c, str)]
        default = ",".join(parameter.default) if isinstance(parameter.default, list) else parameter.default  # as typed
        need = "required" if parameter.required else f"default {default!r}"
        for spelling in parameter.opts:
            yield f"{name} {spelling}: {need}"
            yield from (f"{name} {spelling} {choice}" for choice in choices)
    for own, subcommand in getattr(command, "commands", {}).items():
        yield from flags(f"{name} {own}", subcommand)


def surface():
    for name in recog.__all__:
        value = getattr(recog, name)
        yield from [f"recog.{name}", *members(value)] if inspect.isclass(value) else parameters(f"recog.{name}", value)
    for kind in (
        Alternative,
        Missing,
        Phone,
        Inspection,
        Prediction,
        Sentence,
        WordLattice,
        Link,
        Row,
        Perplexity,
    ):  # not imported by users, but given to them
        yield from members(kind)
    yield from flags("recog", typer.main.get_command(app))
    for scheme in SCHEMES.values():
        yield f"--compensate {scheme.name}"
        yield from (f"--compensate {scheme.name} takes {option}" for option in scheme.options)


if __name__ == "__main__":
    print("\n".join(surface()))
