"""The `fstasr` command: its subcommands, messages and exit statuses."""

import gc
import io
import logging
import os
import sys
from collections.abc import Sequence
from typing import Any

from cyclopts import App, CycloptsError, Parameter, UnusedCliTokensError

from fstasr.cli.overwriting import check_outputs
from fstasr.errors import FstasrError, printable, quote_some

BAD_INPUT = 2
INTERRUPTED = 130
BROKEN_PIPE = 141


def _shown_default(value: object) -> Any:
    """None, which hides it, for an option that is simply off or absent."""
    return None if value is None or value is False or value == () else str(value)


app = App(
    name="fstasr",
    help="A finite-state toolkit for speech.",
    default_parameter=Parameter(negative=(), show_default=_shown_default),
)
# Commands are named by import path, so that each loads only what it needs.
for _name, _target, _summary in [
    ("transcribe", "decoding:transcribe", "Turn recordings into words."),
    ("listen", "live:listen", "Decode raw audio from standard input, as it arrives."),
    ("compile", "decoding:compile_", "Compile a decoding graph."),
    ("decode", "decoding:decode", "Decode recordings or scores with a graph."),
    ("align", "aligning:align", "Find the times of the words and phones of transcripts."),
    ("guess", "guessing:guess", "Guess pronunciations from spellings."),
    ("score", "score:score", "Count word errors against a reference."),
    ("check", "checking:check", "Check a lexicon, rules, grammar and model against each other."),
    ("explain", "checking:explain", "Show how a graph accepts some words, or why it does not."),
    ("rules", "rules:app", "Work with phonological rule files."),
    ("grammar", "grammar:app", "Work with grammars."),
    ("fst", "fst:app", "Inspect, draw, compose and export transducers."),
    ("lattice", "lattice:app", "Search, rescore, combine and convert lattices."),
    ("lm", "lm:app", "Work with n-gram language models."),
    ("train", "training:train", "Train an acoustic model."),
    ("adapt", "training:adapt", "Adapt an acoustic model to a speaker."),
    ("model", "training:app", "Describe acoustic models."),
    ("learn", "learn:app", "Learn pronunciations from speech or from a dictionary."),
    ("trees", "trees:app", "Print and draw decision trees."),
]:
    app.command(f"fstasr.cli.{_target}", name=_name, help=_summary)


class _Messages(logging.Handler):
    """Prints progress and warnings on whatever standard error is at the time."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno == logging.WARNING else ""
        print(prefix + printable(record.getMessage()), file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status. A command returns a status, or None for 0."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # results are UTF-8, as our readers expect
        sys.stdout.reconfigure(encoding="utf-8", errors="surrogateescape")
    logger, handler = logging.getLogger("fstasr"), _Messages()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        command, bound, _ = app.parse_args(arguments, exit_on_error=False, print_error=False)
        check_outputs(" ".join(app.parse_commands(arguments)[0]), bound.arguments)
        status = command(*bound.args, **bound.kwargs)
        sys.stdout.flush()
    except FstasrError as error:
        print(error, file=sys.stderr)
        return BAD_INPUT
    except UnusedCliTokensError as error:
        extra = quote_some(error.unused_tokens or [])
        print(f"too many arguments: {extra}; see --help for the options", file=sys.stderr)
        return BAD_INPUT
    except CycloptsError as error:
        print(f"{error} See --help.", file=sys.stderr)
        return BAD_INPUT
    except MemoryError:
        print("fstasr: out of memory; split the input, or use fewer --jobs", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or exit would flush again
        return BROKEN_PIPE
    except OSError as error:  # such as a full disk behind standard output
        print(
            printable(f"{error.filename or 'fstasr'}: {error.strerror or error}"), file=sys.stderr
        )
        return BAD_INPUT
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
    return status or 0


def run() -> int:
    """`main`, for a process of its own."""
    # Importing numba makes so many objects that looking for garbage among them, as they are made
    # and again on exit, would take a fifth of a short run.
    gc.set_threshold(200_000)
    status = main()
    gc.freeze()
    return status
