"""Learning the probabilities of a rule file's optional rules."""

import logging
from collections.abc import Callable
from functools import partial

from fstasr.acoustic.model import AcousticModel
from fstasr.builtin import EN_US
from fstasr.errors import InputError, printable
from fstasr.lattice.results import Failure
from fstasr.lexicon.dictionary import LexiconLike
from fstasr.options import check_range
from fstasr.pronunciation.columns import in_columns
from fstasr.pronunciation.corpus import PhoneCorpus
from fstasr.pronunciation.corpus_file import is_corpus_file, read_corpus_file
from fstasr.pronunciation.listening import Listener
from fstasr.pronunciation.rule_counts import Counts, count_rules, stretches_of
from fstasr.pronunciation.transcribing import empty_corpus
from fstasr.recognition.aligning.transcribed import warn_of_failures
from fstasr.recognition.batches import Workers
from fstasr.recognition.missing import TreesSource
from fstasr.rules.copies import RuleFile
from fstasr.types import StrPath

logger = logging.getLogger(__name__)

ROUNDS = 2


class LearnedRules:
    """A rule file that is yet to be saved. It prints as a table of its rules."""

    def __init__(
        self, counts: Counts, save: Callable[[StrPath], None], failures: tuple[Failure, ...]
    ) -> None:
        self.counts = tuple(counts.by_rule.values())
        """For each rule: `name`, `sites`, `used`, and its `old` and `new` probability."""
        self.words, self.underived = counts.words, counts.underived
        self.failures = failures
        """The utterances that were left out."""
        self._save = save

    def save(self, path: StrPath) -> None:
        self._save(path)

    def __repr__(self) -> str:
        rows = [["rule", "sites", "used", "old", "new", ""]]
        for name, sites, used, old, new in self.counts:
            note = "fixed" if old in (0, 1) else "" if sites else "no sites"
            figures = f"{sites:,.1f}", f"{used:,.1f}", f"{old:g}", f"{new:g}"
            rows.append([printable(name), *figures, note])
        return "\n".join(in_columns(rows, [False, True, True, True, True, False]))


def learn_rule_probabilities(
    source: PhoneCorpus | StrPath,
    rules: StrPath,
    *,
    lexicon: LexiconLike = EN_US,
    model: StrPath | AcousticModel = EN_US,
    guess_missing: bool = False,
    letter_trees: TreesSource = None,
    rounds: int = ROUNDS,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> LearnedRules:
    """Give each optional rule the share of its sites at which it is used.

    Args:
        source: Phones, or a file of them; or a manifest, which is aligned with the rules.
        rules: A rule file, or the name of one that ships.
        rounds: How many times to align a manifest and count, each from the last's result.

    The other options are those of `phone_corpus`. A `PhoneCorpus` needs none.
    """
    check_range(1, rounds=rounds)
    file = RuleFile(rules)
    if not any(0 < rule.probability < 1 for rule in file.rules.rules):
        remedy = "mark those to learn, as in: flap (optional): ..."
        raise InputError("none of its rules is optional", remedy, path=file.rules.files[0])
    if isinstance(source, PhoneCorpus):
        return _learned(file, _counted(file, source), source)
    empty = empty_corpus(source, lexicon, model, guess_missing, letter_trees)
    if is_corpus_file(source):
        corpus = read_corpus_file(source, empty)
        return _learned(file, _counted(file, corpus), corpus)

    listener, current = Listener(source, empty, Workers(jobs, scheduler, progress)), file.rules
    for number in range(1, rounds + 1):
        corpus = listener.aligned(f"aligning with the rules, {number} of {rounds}", current)
        counts = _counted(file, corpus)
        current = file.rules.reweighted(counts.probabilities())
    warn_of_failures(corpus.failures)
    return _learned(file, counts, corpus)


def _counted(file: RuleFile, corpus: PhoneCorpus) -> Counts:
    return count_rules(file.rules, stretches_of(corpus), corpus.phonetics)


def _learned(file: RuleFile, counts: Counts, corpus: PhoneCorpus) -> LearnedRules:
    if counts.underived:
        share = f"{counts.underived:,} of {counts.words:,} words"
        logger.info(f"the rules cannot derive {share}, whose sites are not counted")
    save = partial(file.save, probabilities=counts.probabilities())
    return LearnedRules(counts, save, corpus.failures)
