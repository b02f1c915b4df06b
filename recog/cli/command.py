"""What every subcommand has in common: -q, the rule for repeated flags, the guard of its inputs, and its help."""

import inspect
import logging
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Annotated, Any

from typer import Option, Typer
from typer.core import TyperCommand

from recog.support.errors import log
from recog.support.guard import guarding_inputs

Function = Callable[..., None]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Show warnings and errors, but no progress.")]

_HEADINGS = {
    "Models": "model lm lexicon lexicon_wins save_guesses language alphabet espeak preset states gaussians",
    "Front end and topology": "cepstra filters band monophones word_states",
    "Training": "adaptive update mmi held_out trust_text",
    "Commands and keywords": "keywords sensitivity garbage_cost",
    "Results": "format output nbest lattices phones phone_labels cue_per_line report mirror recording_times",
    "Noise and room": "compensate reverb wpe noise_per noise_components estimator known_noise save_noise",
    "Speaker": "adapt speakers_from_folders",
    "Scheme settings": "gamma alpha covariance shrinkage predictor classes samples seed extra_gaussians floor",
    "Stereo data": "stereo known_stereo save_stereo",
    "Search": "beam max_active lm_weight word_penalty",
}
_MOST_WITHOUT_HEADINGS = 16


class _Command(TyperCommand):
    """A subcommand that drops no repeated flag, and whose help groups its options under headings if it has many."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Refuse a repeated flag unless its values add up. The parser would keep only the last."""
        _, _, given = self.make_parser(ctx).parse_args(args=list(args))
        for parameter, count in Counter(given).items():
            is_plain_switch = getattr(parameter, "is_flag", False) and not parameter.secondary_opts
            if count > 1 and not (parameter.multiple or is_plain_switch):
                name = "/".join([parameter.opts[0], *parameter.secondary_opts])
                ctx.fail(f"{name} is given {count} times, and only one could count; give it once.")
        return super().parse_args(ctx, args)

    def format_options(self, ctx: Any, formatter: Any) -> None:
        """Write the help's sections of arguments and options."""
        parameters = self.get_params(ctx)
        headings = _HEADINGS if len(parameters) > _MOST_WITHOUT_HEADINGS else {}
        last_heading = "Other options" if headings else "Options"
        heading_of = {name: heading for heading, names in headings.items() for name in names.split()}

        sections: dict[str, list[tuple[str, str]]] = {name: [] for name in ("Arguments", *headings, last_heading)}
        for parameter in parameters:
            record = parameter.get_help_record(ctx)
            if not record:
                continue
            usage, description = record
            if parameter.param_type_name == "argument":
                name = usage.split()[0]  # the rest is a Python type
                sections["Arguments"].append((name, description))
            else:
                heading = heading_of.get(parameter.name or "", last_heading)
                sections[heading].append(record)

        for heading, records in sections.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records)


def new_app(**settings: Any) -> Typer:
    """Return a group of commands with plain help, which -h shows too."""
    return Typer(rich_markup_mode=None, context_settings={"help_option_names": ["-h", "--help"]}, **settings)


def subcommand_of(app: Typer) -> Callable[[Function], Function]:
    """Return a decorator that makes a function a subcommand of `app`, with -q and with its inputs guarded."""

    def add(command: Function) -> Function:
        def run(*, quiet: bool, **arguments: Any) -> None:
            if quiet:
                log.setLevel(logging.WARNING)
            with guarding_inputs():
                command(**arguments)

        register = app.command(cls=_Command)
        register(with_flags(run, command, {"quiet": Quiet}, default=False))
        return command

    return add


def with_flags(wrapper: Function, command: Function, flags: Mapping[str, Any], *, default: object = None) -> Function:
    """Make `wrapper` look to Typer like `command`, with these annotated `flags` in place of any `options`."""
    parameters = [parameter for name, parameter in inspect.signature(command).parameters.items() if name != "options"]
    keyword = inspect.Parameter.KEYWORD_ONLY
    parameters += [inspect.Parameter(name, keyword, default=default, annotation=flags[name]) for name in flags]
    wrapper.__name__ = command.__name__
    wrapper.__doc__ = command.__doc__
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper
