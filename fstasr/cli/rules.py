"""`fstasr rules`: commands on phonological rule files."""

import logging
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated, TypeAlias

from cyclopts import App, Parameter

from fstasr.builtin import EN_US
from fstasr.errors import InputError, printable, quote, quote_some
from fstasr.lexicon.dictionary import lexicon_text, write_lexicon
from fstasr.output import check_writable
from fstasr.rules.expansion import Expansion, Scale, never_fires
from fstasr.rules.files import read_rules
from fstasr.rules.model import Rules
from fstasr.textfile import decode, numbered_lines

logger = logging.getLogger(__name__)
app = App(name="rules", help="Work with phonological rule files.")

File: TypeAlias = Annotated[
    str, Parameter(help="A rule file, or the name of one that ships, such as casual.")
]
Text: TypeAlias = Annotated[
    str, Parameter(help="The words that the phones say, for rules that are limited to some words.")
]


@app.command
def apply(file: File, /, *phones: str, text: Text = "") -> None:
    """Print each output of the rules as PROBABILITY, a tab and PHONES, likeliest first.

    Args:
        phones: Phones with spaces between them, and # between words. By default, each line of
            standard input, with a blank line between the outputs of two.
    """
    rules = _read(file, text)
    _note_case(rules, " ".join(phones))
    for line, spelt in _inputs(phones):
        try:
            outputs = rules.apply(spelt, text=text)
        except InputError as error:
            if error.path or not line:
                raise
            raise InputError(error.cause, error.remedy, path="standard input", line=line) from None
        for output in outputs:
            print(f"{output.probability:.9g}\t{' '.join(output.phones)}")


@app.command
def trace(file: File, /, *phones: str, spoken: str | None = None, text: Text = "") -> int:
    """Show what each rule does to one input, and then the outputs.

    Args:
        phones: Phones with spaces between them, and # between words.
        spoken: Show only the likeliest derivation of these phones, or exit 1 if they have none.
    """
    if not phones:
        raise InputError("there is nothing to trace", "give some phones after the rule file")
    rules, spelt = _read(file, text), " ".join(phones)
    _note_case(rules, spelt)
    if spoken is not None:
        return _derive(rules, spelt, spoken, text)
    steps = rules.trace(spelt, text=text)
    for rule in dict.fromkeys(rules.rules):
        own = [step for step in steps if step.rule is rule]
        print(f"{rule.name} ({rule.path.name}:{rule.line}){'' if own else ': no change'}")
        for step in own:
            result = f"-> {' '.join(step.after) or 0}" if step.applied else "is left"
            print(f"  {step.probability:<6.3g} {' '.join(step.before)} {result}")
    print("outputs")
    for output in rules.apply(spelt, text=text):
        print(f"  {output.probability:<6.3g} {' '.join(output.phones) or 0}")
    return 0


@app.command
def test(file: File, /, *files: str) -> int:
    """Run the tests in rule files. Exit 1 if any fails.

    Args:
        files: More of them. Each is tested by itself.
    """
    outcomes = [outcome for source in (file, *files) for outcome in read_rules(source).test()]
    failures = [outcome for outcome in outcomes if outcome.failure]
    for path, line, failure in failures:
        print(printable(f"{path}:{line}: {failure}"))
    if not outcomes:
        logger.warning("there are no tests; write lines such as test RULE: INPUT => OUTPUT")
    print(f"{len(outcomes) - len(failures)} passed, {len(failures)} failed")
    return 1 if failures else 0


@app.command
def expand(
    file: File,
    /,
    lexicon: str = EN_US,
    *,
    output: Annotated[Path | None, Parameter(alias="-o")] = None,
    min_probability: float = 0.0,
    max_variants: int | None = None,
    scale: Scale = "sum",
) -> None:
    """Write a lexicon with the variants that the rules make of each word spoken alone.

    Args:
        lexicon: A pronouncing dictionary, such as en-us, or cmudict, which has stress.
        output: The file to write, in place of standard output.
        min_probability: Drop the variants that are less likely. A word keeps its likeliest.
        max_variants: Keep at most so many variants of a word.
        scale: Whether the sum or the highest of each word's probabilities is made 1.
    """
    check_writable(output)
    expansion = read_rules(file).expand(
        lexicon, min_probability=min_probability, max_variants=max_variants, scale=scale
    )
    if output:
        write_lexicon(expansion.lexicon, output)
    else:
        sys.stdout.write(lexicon_text(expansion.lexicon, probabilities=True))
    _report(expansion)


def _read(file: str, text: str) -> Rules:
    rules = read_rules(file)
    limited = [r.name for r in rules.rules if r.word_list and not r.word_list.excluded]
    if limited and not text:
        logger.info(f"give --text to try the rules for some words only: {quote_some(limited)}")
    return rules


def _note_case(rules: Rules, phones: str) -> None:
    """With no inventory, phones in the wrong case would pass through without a word."""
    given, known = set(phones.split()), set(rules.alphabet())
    twins = sorted(phone for phone in given if phone.swapcase() in known)
    if twins and given.isdisjoint(known) and not rules.inventory.name:
        right, wrong = quote(twins[0].swapcase()), quote(twins[0])
        logger.info(f"case matters: the rules have {right}, and the input has {wrong}")


def _derive(rules: Rules, phones: str, spoken: str, text: str) -> int:
    changes = rules.derive(phones, spoken, text=text)
    if changes is None:
        print(f"the rules do not turn {quote(phones)} into {quote(spoken)}")
        return 1
    for rule, before, after in changes:
        print(f"{rule.name} ({rule.path.name}:{rule.line})")
        print(f"  {' '.join(before)} -> {' '.join(after) or 0}")
    if not changes:
        print("no change")
    return 0


def _inputs(phones: Sequence[str]) -> Iterator[tuple[int, str]]:
    """Each input with its line, if it has one. A blank line is printed between two."""
    if phones:
        yield 0, " ".join(phones)
        return
    if sys.stdin.isatty():
        logger.info("type one input on each line, and then Ctrl-D")
    lines = numbered_lines(decode(sys.stdin.buffer.read(), "standard input"))
    for count, line in enumerate(lines):
        if count:
            print()
        yield line


def _report(expansion: Expansion) -> None:
    lexicon, firings, unused = expansion
    variants = sum(map(len, lexicon.values()))
    logger.info(f"{len(lexicon):,} words have {variants:,} variants. Pronunciations changed by:")
    width = max((len(rule.name) for rule in firings), default=0)
    for rule, count in firings.items():
        note = "" if count or rule in unused else "  (it fires only where words meet)"
        logger.info(f"  {rule.name:<{width}}  {count:>7,}{note}")
    for rule in unused:
        logger.warning(never_fires(rule))
