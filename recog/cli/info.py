"""The `recog info` and `recog schemes` commands."""

import json
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from recog.support.errors import flag
from recog.support.tables import Table


def info(
    model: Annotated[
        Path | None, Argument(metavar="[FILE]", help="Any file that recog stored. [default: the shipped model]")
    ] = None,
    format: Annotated[Literal["text", "json"], Option(help="A table, or one JSON object.")] = "text",
) -> None:
    """Describe a model, a graph, noise estimates or stereo statistics."""
    from recog.analysis.describing import describe

    facts = describe(model)
    if format == "json":
        print(json.dumps(facts, ensure_ascii=False))
        return
    if facts.get("words") == 0 or facts.get("spelling") == "english":
        facts["words"] = "any English word, with the extra `english`"
    estimates = facts.pop("values", [])
    rows = [(name.replace("_", " "), str(value)) for name, value in facts.items()]
    print(Table((), rows, name_columns=2).text())
    for estimate in estimates:
        print(f"\n{estimate.pop('per')} {estimate.pop('name')}")
        rows = [(f"  {name.replace('_', ' ')}", _shown(value)) for name, value in estimate.items()]
        print(Table((), rows, name_columns=2).text())


def _shown(value: object) -> str:
    """Return one value of an estimate as text, with a vector to three figures."""
    if isinstance(value, list):
        return " ".join(f"{number:.3g}" for number in value)
    return "none" if value is None else str(value).lower()


def schemes() -> None:
    """List the values of --compensate, with their cost, their options and the defaults."""
    from recog.compensation.plug_ins.loading import installed_names
    from recog.compensation.registry import SCHEMES

    rows = []
    for scheme in SCHEMES.values():
        rows.append((scheme.name, f"{scheme.summary} Cost: {scheme.cost}."))
        if scheme.options:
            defaults = [f"{flag(name)} {getattr(scheme.defaults, name)}" for name in scheme.options]
            rows.append(("", " ".join(defaults)))
    rows += [(name, "From an installed package.") for name in installed_names()]
    print(Table((), rows, name_columns=2).text())
