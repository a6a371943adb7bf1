"""Proposing a rule file from the questions of phone trees.

A tree's outcomes are alternatives and its contexts are those of the baseforms, whereas rules feed
and bleed each other. So the trees only choose the rules, and the whole cascade is then fitted.
"""

import logging
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from fstasr.errors import InputError, printable
from fstasr.lexicon.dictionary import Pronunciation
from fstasr.lexicon.phonetics import Phonetics
from fstasr.options import check_range
from fstasr.output import atomic_write
from fstasr.pronunciation.corpus import PhoneCorpus, SpokenWord
from fstasr.pronunciation.phone_trees import MIN_PROBABILITY, phone_rows, phone_samples
from fstasr.pronunciation.rule_contexts import Change, changes_of, site_of
from fstasr.pronunciation.rule_counts import Counts, Observation, RuleCount, count_rules
from fstasr.pronunciation.rule_notation import Notation, comment
from fstasr.pronunciation.rule_probabilities import LearnedRules
from fstasr.rules.files import read_rules
from fstasr.rules.patterns import WORD
from fstasr.types import StrPath

logger = logging.getLogger(__name__)

MAX_RULES = 30
MIN_COUNT = 10
EXAMPLE_WORDS = 5


class _Use(NamedTuple):
    """Where a change was heard."""

    stretch: Sequence[SpokenWord]
    word: int
    phone: int


def propose_rules(
    corpus: PhoneCorpus,
    *,
    max_rules: int = MAX_RULES,
    min_count: int = MIN_COUNT,
    min_probability: float = MIN_PROBABILITY,
) -> LearnedRules:
    """Optional rules for the commonest changes, the most useful first.

    Args:
        corpus: The speech.
        max_rules: Keep at most so many.
        min_count: How often a rule must be used.
        min_probability: How likely it must be at its sites.
    """
    check_limits(max_rules, min_count, min_probability)
    samples = phone_samples(corpus.phonetics, corpus.stretches())
    length = Notation(corpus.phonetics).length
    find = partial(changes_of, length=length, min_count=min_count, min_probability=min_probability)
    found = [c for phone in sorted(samples) for c in find(phone, samples[phone], corpus.phonetics)]
    changes = sorted(found, key=lambda change: -change.gain)[:max_rules]
    while changes:
        logger.info(f"fitting {len(changes):,} of {len(found):,} candidate rules")
        stretches, uses = _explained(corpus, changes)
        counts = _fitted(changes, stretches, corpus.phonetics)
        fits = list(zip(changes, counts.by_rule.values(), strict=True))
        kept = [c for c, fit in fits if fit.used >= min_count and fit.new >= min_probability]
        if kept == changes:
            text = _text(fits, uses, counts.words, corpus.phonetics)
            return LearnedRules(counts, partial(_write, text), corpus.failures)
        changes = kept
    remedy = "give more speech, or lower --min-count or --min-probability"
    raise InputError("no change is common enough for a rule", remedy)


def check_limits(max_rules: int, min_count: int, min_probability: float) -> None:
    check_range(1, max_rules=max_rules, min_count=min_count)
    check_range(0, 1, min_probability=min_probability)


def _explained(
    corpus: PhoneCorpus, changes: Sequence[Change]
) -> tuple[list[list[Observation]], dict[Change, list[_Use]]]:
    """The speech with only these changes, so that others cost a word none of its evidence; and
    where each is heard."""
    makers = defaultdict(list)
    for change in changes:
        makers[change.phone, change.outcome].append(change)
    stretches: list[list[Observation]] = []
    uses = defaultdict(list)
    for stretch in corpus.stretches():
        rows = phone_rows(corpus.phonetics, [word.baseform for word in stretch])
        stretches.append([])
        for number, word in enumerate(stretch):
            surface = []
            for place, (outcome, (phone, row)) in enumerate(zip(word.outcomes, rows, strict=False)):
                made = [c for c in makers[phone, outcome] if c.context.holds(site_of(row))]
                surface += outcome.split() if made else [phone]
                for change in made:
                    uses[change].append(_Use(stretch, number, place))
            baseforms = [Pronunciation(word.baseform)]
            stretches[-1].append(Observation(word.word, baseforms, tuple(surface)))
    return stretches, uses


def _fitted(
    changes: Sequence[Change], stretches: list[list[Observation]], phonetics: Phonetics
) -> Counts:
    notation, lines = Notation(phonetics), []
    for change in changes:
        name, start = notation.name(change), min(max(change.probability, 0.001), 0.999)
        lines.append(f"{name} ({start:.3f}): {notation.rule(name, change)}")
    with TemporaryDirectory() as folder:
        _write("\n".join(notation.declarations() + lines), draft := Path(folder, "draft.rules"))
        return count_rules(read_rules(draft), stretches, phonetics)


def _text(
    fits: Sequence[tuple[Change, RuleCount]],
    uses: dict[Change, list[_Use]],
    words: int,
    phonetics: Phonetics,
) -> str:
    notation, rules, tests = Notation(phonetics), [], []
    for change, (name, sites, used, _, probability) in fits:
        counts = Counter(use.stretch[use.word].word for use in uses[change])
        commonest = [word for word, _ in counts.most_common(EXAMPLE_WORDS)]
        examples = ", ".join(f"{printable(word)} {counts[word]:,}" for word in commonest)
        rules += comment(f"{used:,.0f} of {sites:,.0f} sites: {examples}")
        rules += [f"{name} ({probability!r}): {notation.rule(name, change)}", ""]
        use = next(use for use in uses[change] if use.stretch[use.word].word == commonest[0])
        tests.append(f"test {name}: {' '.join(_test(change, use, notation, phonetics))}")
    about = (
        f"Proposed by fstasr learn rules from {words:,} spoken words, the most useful first. "
        "A rule also reads what those above it write, and its probability allows for that."
    )
    return "\n".join([*comment(about), "", *notation.declarations(), *rules, *tests, ""])


def _test(change: Change, use: _Use, notation: Notation, phonetics: Phonetics) -> Iterator[str]:
    """The word of a use, with any neighbour that the rule reads."""
    (left, right, unstressed), plain = change.context, phonetics.plain
    phones, said = plain(use.stretch[use.word].baseform), change.outcome.split()
    before, after = phones[: use.phone], phones[use.phone + 1 :]
    if not before and left.edge == "phones":
        before = (*plain(use.stretch[use.word - 1].baseform), WORD)
    if not after and right.edge == "phones":
        after = (WORD, *plain(use.stretch[use.word + 1].baseform))
    digit = "" if unstressed is None else "0" if unstressed else "1"
    for place in [k for k, phone in enumerate(said) if phonetics.inventory.may_be_vowel(phone)][:1]:
        said[place] += digit
    yield notation.phones([*before, change.phone + digit, *after])
    yield "=>"
    yield notation.phones([*before, *said, *after]) or "0"
    if change.phone in before + after:
        yield "| ..."


def _write(text: str, path: StrPath) -> None:
    with atomic_write(path) as file:
        file.write(text.encode())
