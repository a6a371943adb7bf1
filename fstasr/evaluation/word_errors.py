"""Word error rates, counted as NIST's sclite counts them."""

import logging
import math
import os
import string
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple, Protocol, Self, TypeAlias

from fstasr.errors import BudgetError, InputError, quote, quote_some
from fstasr.evaluation import significance
from fstasr.evaluation.confidence import normalised_cross_entropy
from fstasr.evaluation.edit_distance import GAP, EditCosts, align
from fstasr.evaluation.manifest import Entry
from fstasr.evaluation.result_lines import MAX_CONFIDENCE
from fstasr.evaluation.significance import Difference
from fstasr.evaluation.speakers import read_speakers, speaker_in
from fstasr.evaluation.transcripts import entry_of, read_entries
from fstasr.textfile import clean
from fstasr.types import StrPath

SCLITE_COSTS = EditCosts(substitution=4, insertion=3, deletion=3)
SCLITE_FOLDING = str.maketrans(string.ascii_uppercase, string.ascii_lowercase)

Transcripts: TypeAlias = StrPath | Mapping[str, str]
Kind: TypeAlias = Literal["C", "S", "D", "I"]

logger = logging.getLogger(__name__)


class _Outcome(Protocol):
    """A result of recognition, which also has `text` and `words`, or a failure, which has not."""

    @property
    def id(self) -> str: ...


class Edit(NamedTuple):
    """A step of an alignment. The words are as written, and None where one side has none."""

    kind: Kind
    """Correct, substitution, deletion or insertion."""
    reference: str | None
    hypothesis: str | None


@dataclass(frozen=True)
class ErrorReport:
    """The errors of some hypotheses. Every figure is derived from the alignments."""

    alignments: Mapping[str, tuple[Edit, ...]]
    """By id, in the order of the reference."""
    missing: tuple[str, ...] = ()
    """The references that had no hypothesis. Their words are deletions."""
    unscored: tuple[str, ...] = ()
    """The hypotheses that had no reference."""
    speakers: Mapping[str, str] = field(default_factory=dict)
    """By id. Any other id names its speaker before its first hyphen or underscore."""
    confidences: Mapping[str, Sequence[float]] = field(default_factory=dict)
    """By id, for each word of the hypothesis. Empty unless every word has one."""

    @cached_property
    def _counts(self) -> Counter[Kind]:
        return Counter(edit.kind for edits in self.alignments.values() for edit in edits)

    @property
    def words(self) -> int:
        """The number of words in the reference."""
        return self._counts["C"] + self.substitutions + self.deletions

    @property
    def substitutions(self) -> int:
        return self._counts["S"]

    @property
    def deletions(self) -> int:
        return self._counts["D"]

    @property
    def insertions(self) -> int:
        return self._counts["I"]

    @property
    def errors(self) -> int:
        return self.substitutions + self.deletions + self.insertions

    @property
    def wer(self) -> float | None:
        """Errors per hundred reference words, or None if there are no such words."""
        return 100 * self.errors / self.words if self.words else None

    @property
    def wer_deviation(self) -> float | None:
        """The standard deviation of `wer` if words fail independently. None above 100 percent."""
        if self.wer is None or self.wer > 100:
            return None
        return math.sqrt(self.wer * (100 - self.wer) / self.words)

    @cached_property
    def wer_interval(self) -> tuple[float, float] | None:
        """The 95% interval of `wer`, by resampling utterances. None unless two have words."""
        return significance.bootstrap_interval(self._each("SDI"), self._each("CSD"))

    @property
    def nce(self) -> float | None:
        """The normalised cross-entropy of the confidences, where there are any to judge."""
        ids = self.confidences
        correct = [e.kind == "C" for id_ in ids for e in self.alignments[id_] if e.kind != "D"]
        return normalised_cross_entropy([c for each in ids.values() for c in each], correct)

    @property
    def sentences(self) -> int:
        return len(self.alignments)

    @property
    def sentence_errors(self) -> int:
        """The number of utterances with any error."""
        return sum(map(bool, self._each("SDI")))

    def commonest(self, kind: Kind, n: int | None = None) -> list[tuple[Edit, int]]:
        """The `n` most frequent edits of a kind, with their counts. Ties go by spelling."""
        counts = Counter(e for edits in self.alignments.values() for e in edits if e.kind == kind)
        return sorted(counts.items(), key=lambda item: (-item[1], item[0]))[:n]

    def by_speaker(self) -> dict[str, Self]:
        """A report for each speaker, in the order of the reference."""
        groups = defaultdict(list)
        for id_ in self.alignments:
            groups[self.speakers.get(id_) or speaker_in(id_)].append(id_)
        missing = set(self.missing)
        return {
            speaker: replace(
                self,
                alignments={id_: self.alignments[id_] for id_ in ids},
                missing=tuple(id_ for id_ in ids if id_ in missing),
                unscored=(),
                confidences={id_: self.confidences[id_] for id_ in ids if id_ in self.confidences},
            )
            for speaker, ids in groups.items()
        }

    def against(self, other: "ErrorReport") -> Difference:
        """Compare with another system's errors on the same reference."""
        if self._references() != other._references():
            raise InputError("the two reports have different references", "score both against one")
        by_utterance = [
            significance.segment_differences(
                (edit.kind for edit in edits), (edit.kind for edit in other.alignments[id_])
            )
            for id_, edits in self.alignments.items()
        ]
        by_segment = [difference for each in by_utterance for difference in each]
        return Difference(
            100 * sum(by_segment) / self.words if self.words else None,
            significance.bootstrap_interval(list(map(sum, by_utterance)), self._each("CSD")),
            len(by_segment),
            *significance.matched_pairs(by_segment),
        )

    def _each(self, kinds: str) -> list[int]:
        """How many edits of these kinds each utterance has."""
        return [sum(edit.kind in kinds for edit in edits) for edits in self.alignments.values()]

    def _references(self) -> dict[str, list[str]]:
        return {
            i: [e.reference for e in edits if e.reference] for i, edits in self.alignments.items()
        }


def score(
    reference: Transcripts,
    hypothesis: Transcripts | Iterable[_Outcome],
    *,
    case_sensitive: bool = False,
    speakers: StrPath | Mapping[str, str] | None = None,
) -> ErrorReport:
    """Count the word errors of hypotheses. Each side is a file, or a mapping of id to text.

    The hypotheses may also be results of recognition. `speakers` is a manifest, Kaldi's utt2spk or
    a mapping of id to speaker, and by default the reference if that is a manifest.
    """
    said, heard = _entries(reference), _entries(hypothesis)
    references, hypotheses = ({e.id: e.text or "" for e in side} for side in (said, heard))
    missing = tuple(id_ for id_ in references if id_ not in hypotheses)
    unscored = tuple(id_ for id_ in hypotheses if id_ not in references)
    if len(missing) == len(references):
        cause = (
            f"no id is in both the reference ({quote_some(missing, 2) or 'empty'}) "
            f"and the hypothesis ({quote_some(unscored, 2) or 'empty'})"
        )
        remedy = "name the utterances alike, as in `ID words` or `words (ID)`"
        raise InputError(cause, remedy, path=_path(hypothesis))
    if missing:
        logger.warning(f"no hypothesis, so all words count as deleted: {quote_some(missing)}")
    if unscored:
        logger.warning(f"no reference, so not scored: {quote_some(unscored)}")
    if branching := [id_ for id_, text in references.items() if {"{", "/"} <= set(text.split())]:
        logger.warning(f"{{ a / b }} is read as words, not alternatives: {quote_some(branching)}")
    alignments = {}
    for id_, text in references.items():
        sides = text.split(), hypotheses.get(id_, "").split()
        try:
            alignments[id_] = edits_between(*sides, case_sensitive)
        except BudgetError as error:
            raise BudgetError(f"utterance {quote(id_)}: {error.cause}", error.remedy) from None
    if not case_sensitive:
        _warn_of_unfolded_case(alignments)
    confidences = _confidences([entry for entry in heard if entry.id in references])
    return ErrorReport(alignments, missing, unscored, _speakers(speakers, said), confidences)


def _speakers(given: StrPath | Mapping[str, str] | None, said: list[Entry]) -> Mapping[str, str]:
    if given is None:
        return {entry.id: entry.speaker for entry in said if entry.speaker}
    speakers = given if isinstance(given, Mapping) else read_speakers(given)
    speakers = {clean(id_): speaker for id_, speaker in speakers.items()}
    if unknown := [entry.id for entry in said if entry.id not in speakers]:
        logger.warning(f"no speaker, so the start of the id is used: {quote_some(unknown)}")
    return speakers


def _confidences(heard: list[Entry]) -> dict[str, tuple[float, ...]]:
    rated = {entry.id: entry.confidences for entry in heard if entry.confidences}
    if not rated:
        return {}
    if unrated := [entry.id for entry in heard if entry.confidences is None]:
        logger.warning(f"some words have no confidence, so there is no NCE: {quote_some(unrated)}")
    elif odd := [i for i, each in rated.items() if not all(0 <= c <= MAX_CONFIDENCE for c in each)]:
        logger.warning(f"confidences are outside 0 to 1, so there is no NCE: {quote_some(odd)}")
    else:
        return rated
    return {}


def _warn_of_unfolded_case(alignments: Mapping[str, tuple[Edit, ...]]) -> None:
    words = {
        said
        for edits in alignments.values()
        for kind, said, heard in edits
        if kind == "S" and said and heard and said.lower() == heard.lower()
    }
    if words:
        logger.warning(
            f"as in sclite, case is ignored only for A to Z, which makes errors of "
            f"{quote_some(sorted(words))}; put both files in lower case"
        )


def _path(source: object) -> StrPath | None:
    return source if isinstance(source, str | os.PathLike) else None


def _entries(source: Transcripts | Iterable[Any]) -> list[Entry]:
    if isinstance(source, str | os.PathLike):
        return read_entries(source)
    if isinstance(source, Mapping):
        return [entry_of(id_, text) for id_, text in source.items()]
    results: Iterable[Any] = source
    entries = [
        entry_of(result.id, result.text, words=[(w.word, w.confidence) for w in result.words])
        for result in results
        if hasattr(result, "text")
    ]
    if repeated := [id_ for id_, n in Counter(entry.id for entry in entries).items() if n > 1]:
        raise InputError(f"results share the ids {quote_some(repeated)}", "give each its own")
    return entries


def texts_of(transcripts: Transcripts) -> Mapping[str, str]:
    return {entry.id: entry.text or "" for entry in _entries(transcripts)}


def edits_between(
    reference: list[str], hypothesis: list[str], case_sensitive: bool
) -> tuple[Edit, ...]:
    folding = {} if case_sensitive else SCLITE_FOLDING
    numbers: dict[str, int] = {}
    said, heard = (
        [numbers.setdefault(word.translate(folding), len(numbers)) for word in side]
        for side in (reference, hypothesis)
    )

    def edit(i: int, j: int) -> Edit:
        if i == GAP:
            return Edit("I", None, hypothesis[j])
        if j == GAP:
            return Edit("D", reference[i], None)
        return Edit("C" if said[i] == heard[j] else "S", reference[i], hypothesis[j])

    return tuple(edit(i, j) for i, j in align(said, heard, costs=SCLITE_COSTS).pairs.tolist())
