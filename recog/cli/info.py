"""The `recog info` command."""

import json
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option


def info(
    model: Annotated[Path | None, Argument(help="A model file. [default: the shipped one]")] = None,
    format: Annotated[Literal["text", "json"], Option(help="A table, or one JSON object.")] = "text",
) -> None:
    """Describe a model: its size, its front end and its training."""
    from recog.recognition.shipped import find_model

    facts = find_model(model).describe()
    if format == "json":
        print(json.dumps(facts, ensure_ascii=False))
        return
    width = max(map(len, facts))
    for name, value in facts.items():
        print(f"{name.replace('_', ' '):{width}}  {value}")
