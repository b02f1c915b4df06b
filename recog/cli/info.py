"""The `recog info` command."""

import json
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

import recog


def info(
    model: Annotated[Path, Argument(help="A model file.", show_default=False)],
    format: Annotated[Literal["text", "json"], Option(help="A table, or one JSON object.")] = "text",
) -> None:
    """Describe a model: its size, its front end and its training."""
    facts = recog.Model.load(model).describe()
    if format == "json":
        print(json.dumps(facts, ensure_ascii=False))
        return
    width = max(map(len, facts))
    for name, value in facts.items():
        print(f"{name.replace('_', ' '):{width}}  {value}")
