"""An account of how some speakers depart from the dictionary (Fosler-Lussier 1999, 3 and 4)."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import median
from typing import Any

from fstasr.errors import InputError
from fstasr.evaluation.word_errors import texts_of
from fstasr.lattice.results import Failure, Result
from fstasr.lm.files import as_model
from fstasr.lm.model import NgramModel
from fstasr.options import check_range
from fstasr.pronunciation import variation_pages
from fstasr.pronunciation.corpus import PhoneCorpus
from fstasr.pronunciation.matching import Matcher
from fstasr.pronunciation.variation_statistics import (
    SIGNIFICANCE,
    Forms,
    Row,
    binned,
    grouped,
    halves,
    mean,
    minimal_pairs,
    phone_rates,
    proportions_test,
    shares,
)
from fstasr.pronunciation.variation_tokens import FACTORS, Saying, pieces, word_tokens
from fstasr.types import StrPath

MIN_COUNT = 20
TOP = 15
_PARTS = "onset", "nucleus", "coda"
_STRESSES = "primary", "secondary", "unstressed", "unknown"
_VERDICTS = {"correct": "C", "substituted": "S", "deleted": "D"}


@dataclass(frozen=True, repr=False)
class VariationReport:
    """How pronunciations vary. It prints as text. Get one from `variation_report`."""

    tables: Mapping[str, Sequence[Mapping[str, Any]]]
    """The rows of each table, as JSON values. Shares run from 0 to 1."""

    def __repr__(self) -> str:
        return f"<VariationReport of {self.tables['overall'][0]['tokens']:,} words>"

    def __str__(self) -> str:
        return self.text()

    def text(self, *, top: int = TOP) -> str:
        """The tables, with the first `top` rows of those that are rankings."""
        return variation_pages.text(self.tables, top)

    def save(self, path: StrPath, *, top: int = TOP) -> None:
        """Write the plots as .png, .svg or .pdf, or with the tables as one .html page."""
        variation_pages.save(self.tables, path, top)


def variation_report(
    corpus: PhoneCorpus,
    *,
    lm: NgramModel | StrPath | None = None,
    decoded: StrPath | Mapping[str, str] | Iterable[Result | Failure] | None = None,
    min_count: int = MIN_COUNT,
) -> VariationReport:
    """Measure how the words of a corpus were said, and what that goes with.

    Args:
        corpus: The speech.
        lm: An n-gram model, to study predictability too.
        decoded: What a recogniser made of the same utterances, in any form that `score` takes.
        min_count: The tokens that a word or syllable needs for its forms to be studied. It needs
            twice as many to be split in two.
    """
    check_range(1, min_count=min_count)
    if next(corpus.tokens(), None) is None:
        raise InputError("the corpus has no words", "give one from phone_corpus")
    hypotheses: Any = decoded
    texts = None if hypotheses is None else texts_of(hypotheses)
    words = word_tokens(corpus, None if lm is None else as_model(lm), texts)
    matcher = Matcher(corpus.lexicon, corpus.phonetics)
    syllables, phones = (list(pieces(words, matcher, of_phones=each)) for each in (False, True))
    forms = {"word": Forms(words, min_count), "syllable": Forms(syllables, min_count)}
    measured = forms["word"].measured
    speakers = grouped(words, lambda token: token.speaker).items()
    bins = [(factor, each) for factor in FACTORS for each in binned(words, factor)]
    tests = [test for kind in forms for test in _tests(kind, forms[kind], min_count)]
    tables = {
        "overall": [
            {"unit": "word", **measured(words)},
            {"unit": "syllable", **forms["syllable"].measured(syllables)},
        ],
        "speakers": sorted(
            ({"speaker": name, **measured(each)} for name, each in speakers),
            key=lambda row: row["canonical"],
        ),
        "words": _most_varied("word", forms["word"]),
        "syllables": _most_varied("syllable", forms["syllable"]),
        "changes": _changes(phones),
        "parts": _parts(phones, minimal_pairs(words)),
        "stress": _by_stress(phones),
        "shapes": _shapes(syllables, min_count),
        "factors": [{**_bin(factor, each), **measured(each)} for factor, each in bins],
        "splits": _splits(tests),
        "shifts": sorted((t for t in tests if t["p"] <= SIGNIFICANCE), key=lambda t: t["p"]),
        "errors": _errors_by_pronunciation([word for word in words if word.verdict]),
        "errors by factor": [
            {**_bin(factor, each), **row} for factor, each in bins for row in _errors(each)
        ],
    }
    return VariationReport(tables)


def _most_varied(kind: str, forms: Forms) -> list[Row]:
    rows = []
    for unit, tokens in sorted(forms.tokens.items()):
        measures = forms.measured(tokens)
        shown = {name: measures[name] for name in ("tokens", "canonical", "entropy", "distance")}
        rows.append({kind: unit, **shown, "forms": forms.of(unit)})
    return sorted(rows, key=lambda row: -row["entropy"])


def _changes(phones: Sequence[Saying]) -> list[Row]:
    places = Counter((token.unit, token.segments[0].part) for token in phones)
    changed = (token for token in phones if not token.is_canonical)
    groups = grouped(changed, lambda token: (token.unit, token.segments[0].part, token.form))
    return [
        {
            "phone": phone,
            "part": part,
            "became": form,
            "tokens": len(tokens),
            "share": len(tokens) / places[phone, part],
            "words": shares(token.word for token in tokens),
        }
        for (phone, part, form), tokens in sorted(groups.items(), key=lambda g: (-len(g[1]), g[0]))
    ]


def _parts(phones: Sequence[Saying], pairs: Counter[str]) -> list[Row]:
    groups = grouped(phones, lambda token: token.segments[0].part)
    return [
        {"part": part, **_kept(groups[part]), "minimal pairs": pairs[part]}
        for part in _PARTS
        if part in groups
    ]


def _by_stress(phones: Sequence[Saying]) -> list[Row]:
    groups = grouped(phones, lambda token: (token.segments[0].stress, token.segments[0].part))
    return [
        {"stress": stress, "part": part, **_kept(groups[stress, part])}
        for stress in _STRESSES
        for part in _PARTS
        if (stress, part) in groups
    ]


def _shapes(syllables: Sequence[Saying], min_count: int) -> list[Row]:
    def shape(token: Saying) -> str:
        return "".join("V" if segment.part == "nucleus" else "C" for segment in token.segments)

    groups = sorted(grouped(syllables, shape).items(), key=lambda group: (-len(group[1]), group[0]))
    return [{"shape": name, **_kept(each)} for name, each in groups if len(each) >= min_count]


def _kept(tokens: Sequence[Saying]) -> Row:
    canonical = mean(token.is_canonical for token in tokens)
    return {"tokens": len(tokens), "canonical": canonical, **phone_rates(tokens)}


def _bin(factor: str, tokens: Sequence[Saying]) -> Row:
    values = [token.factors[factor] for token in tokens]
    return {"factor": factor, "from": min(values), "median": median(values), "to": max(values)}


def _tests(kind: str, forms: Forms, min_count: int) -> Iterator[Row]:
    """Whether each unit is as often canonical above the median of each factor as below it."""
    for factor in FACTORS:
        for unit, tokens in sorted(forms.tokens.items()):
            low, high = ([t.is_canonical for t in half] for half in halves(tokens, factor))
            # Ties can leave one half far smaller than the other.
            if len(low + high) >= 2 * min_count and 2 * min(len(low), len(high)) >= min_count:
                names = {"factor": factor, "unit": kind, "name": unit, "tokens": len(low + high)}
                _, p = proportions_test(low, high)
                yield names | {"below": mean(low), "above": mean(high), "p": p}


def _splits(tests: Sequence[Row]) -> list[Row]:
    rows = []
    for factor, unit in dict.fromkeys((test["factor"], test["unit"]) for test in tests):
        own = [test for test in tests if (test["factor"], test["unit"]) == (factor, unit)]
        falls = [test["above"] < test["below"] for test in own if test["p"] <= SIGNIFICANCE]
        counts = {
            "tested": len(own),
            "by chance": SIGNIFICANCE * len(own),
            "significant": len(falls),
        }
        ways = {"less canonical": sum(falls), "more canonical": len(falls) - sum(falls)}
        rows.append({"factor": factor, "unit": unit, **counts, **ways})
    return rows


def _errors_by_pronunciation(words: Sequence[Saying]) -> list[Row]:
    groups = grouped(words, lambda token: "canonical" if token.is_canonical else "other")
    return [
        {"pronunciation": name, **row}
        for name, tokens in [*sorted(groups.items()), ("all", words)]
        for row in _errors(tokens)
    ]


def _errors(words: Sequence[Saying]) -> Iterator[Row]:
    """One row, unless none of the words has a hypothesis."""
    if verdicts := [word.verdict for word in words if word.verdict]:
        rates = {name: verdicts.count(kind) / len(verdicts) for name, kind in _VERDICTS.items()}
        yield {"tokens": len(verdicts), **rates}
