"""`fstasr learn`: the commands that learn pronunciations."""

from contextlib import suppress
from pathlib import Path

from cyclopts import App

from fstasr.output import atomic_write

app = App(name="learn", help="Learn pronunciations from speech or from a dictionary.")
for _name, _target, _summary in [
    ("phones", "learn_lexicon:phones", "Find the phones that were said in each word."),
    ("lexicon", "learn_lexicon:lexicon", "Learn a lexicon with variants and probabilities."),
    ("rules", "learn_rules:rules", "Learn the probabilities of rules, or propose rules."),
    ("trees", "learn_trees:trees", "Learn trees that predict pronunciations from their context."),
    ("g2p", "learn_g2p:g2p", "Learn trees that predict a word's phones from its letters."),
    ("report", "learn_report:report", "Describe how pronunciations vary."),
]:
    app.command(f"fstasr.cli.{_target}", name=_name, help=_summary)


class _AbandonedError(Exception):
    pass


def check_writable(output: Path | None) -> None:
    """Raise now what writing would raise after minutes of work. No file is changed.

    A pipe or device is not tried, since its reader would take that for the end.
    """
    if output is not None and (output.is_file() or output.is_dir() or not output.exists()):
        with suppress(_AbandonedError), atomic_write(output):
            raise _AbandonedError
