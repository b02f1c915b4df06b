"""The `recog` command: its subcommands, its messages and its exit status."""

import ctypes
import gc
import io
import logging
import os
import signal
import sys
from typing import Annotated

import typer

import recog
from recog.cli import (
    adapt,
    align,
    analyse,
    check,
    decode,
    demo,
    evaluate,
    features,
    graph,
    info,
    listen,
    lm,
    mix,
    score,
    train,
)
from recog.cli.command import Quiet, new_app, subcommand_of
from recog.support.errors import RecogError, log

# The parameters of glibc's `mallopt`, from malloc.h.
_M_TRIM_THRESHOLD = -1
_M_TOP_PAD = -2
_M_MMAP_THRESHOLD = -3
_KEPT_BYTES = 32 << 20

_BAD_INPUT_STATUS = 1
_INTERRUPTED_STATUS = 130

app = new_app(add_completion=False, pretty_exceptions_enable=False)
for command in (
    decode.decode,
    listen.listen,
    align.align,
    check.check,
    train.train,
    adapt.adapt,
    score.score,
    evaluate.evaluate,
    features.features,
    mix.mix,
    lm.lm,
    graph.graph,
    info.info,
    info.schemes,
    demo.demo,
):
    subcommand_of(app)(command)
app.add_typer(analyse.app, name="analyse")


@app.callback(invoke_without_command=True)
def _root(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Show the version and exit.")] = False,
    quiet: Quiet = False,
) -> None:
    """An HMM speech recogniser with noise compensation built in."""
    log.setLevel(logging.WARNING if quiet else logging.INFO)
    if version or context.invoked_subcommand is None:
        print(f"recog {recog.__version__}" if version else context.get_help())
        raise typer.Exit


class _Messages(logging.Handler):
    """Writes one line to standard error for each record, and remembers whether any was an error."""

    failed = False

    def emit(self, record: logging.LogRecord) -> None:
        """Write the record as one line, labelled if it is a warning or an error."""
        self.failed |= record.levelno >= logging.ERROR
        label = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        message = " ".join(record.getMessage().splitlines())
        print(label + message, file=sys.stderr, flush=True)


def run(arguments: list[str] | None = None) -> int:
    """Run a command, and return its exit status: 1 for bad input, 2 for bad usage and 130 for an interruption.

    Without `arguments`, Typer reads the process's own. Only then does it expand `*.wav` on Windows, whose shells don't.
    """
    messages = _Messages()
    earlier_level = log.level
    log.addHandler(messages)
    try:
        status = app(arguments, prog_name="recog", standalone_mode=False)
        sys.stdout.flush()
        return status or int(messages.failed)
    except RecogError as error:
        log.error("%s", error)
    except typer.TyperException as error:
        context = getattr(error, "ctx", None)
        command_path = getattr(context, "command_path", "recog")
        log.error("%s See `%s --help`.", error.format_message(), command_path)
        return error.exit_code
    except (KeyboardInterrupt, typer.Abort):
        return _INTERRUPTED_STATUS
    except MemoryError:
        log.error("out of memory; try fewer --jobs, a smaller language model or a narrower --beam")
    except OSError as error:
        log.error("%s: %s", error.filename or "input or output failed", error.strerror or error)
    finally:
        log.removeHandler(messages)
        log.setLevel(earlier_level)
    return _BAD_INPUT_STATUS


def _keep_freed_memory() -> None:
    """Stop glibc from returning each large array to the system, as fetching the pages again is slow."""
    if sys.platform == "linux":
        mallopt = getattr(ctypes.CDLL(None), "mallopt", None)
        if mallopt is not None:
            for parameter in (_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD):
                mallopt(parameter, _KEPT_BYTES)


def main() -> None:
    """Set up the process, run the command in its arguments, and exit."""
    # Work is shared among our own workers; idle BLAS threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Unwinding removes partial files.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="surrogateescape")
    # Loading numba makes a great many objects that never die. Looking through them is a fifth of a short run.
    gc.set_threshold(100_000)
    _keep_freed_memory()
    status = run()
    gc.freeze()
    sys.exit(status)
