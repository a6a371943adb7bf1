"""ROVER (Fiscus, 1997): combining several systems' results by a vote on each word."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import replace
from os import PathLike
from typing import TypeAlias

import numpy as np

from fstasr.errors import BudgetError, InputError, quote, quote_some
from fstasr.evaluation.edit_distance import GAP, EditCosts, align
from fstasr.evaluation.word_errors import SCLITE_COSTS, SCLITE_FOLDING
from fstasr.lattice.distances import MAX_CELLS
from fstasr.lattice.paths import without_overlaps
from fstasr.lattice.result_files import read_results
from fstasr.lattice.results import Failure, Result, Word
from fstasr.types import StrPath

VOTE_WEIGHT, NULL_CONFIDENCE = 0.7, 0.7

_Place: TypeAlias = list[Word | None]
"""What each system has there."""

logger = logging.getLogger(__name__)


def rover(
    systems: Sequence[StrPath | Iterable[Result | Failure]],
    *,
    vote_weight: float = VOTE_WEIGHT,
    null_confidence: float = NULL_CONFIDENCE,
) -> list[Result]:
    """Combine systems, each a CTM or JSON file or some results. The earlier system wins a tie.

    A word scores `vote_weight` times its share of the votes, plus the rest times its highest
    confidence. Having no word has `null_confidence`. If a word of an utterance has no confidence,
    only votes count there. A `Failure` counts as a missing utterance.
    """
    if isinstance(systems, str | PathLike) or len(systems) < 2:
        raise InputError("a vote needs two systems or more", "give the results of each")
    for name, value in ("vote weight", vote_weight), ("null confidence", null_confidence):
        if not 0 <= value <= 1:
            raise InputError(f"the {name} is {value:g}", "give a number from 0 to 1")
    tables = [_by_id(system) for system in systems]
    ids = dict.fromkeys(id_ for table in tables for id_ in table)
    if partial := [id_ for id_ in ids if not all(id_ in table for table in tables)]:
        logger.warning(f"missing from a system, which so votes for no words: {quote_some(partial)}")
    combined = []
    for id_ in ids:
        strings = [table[id_].words if id_ in table else () for table in tables]
        rated = all(word.confidence is not None for words in strings for word in words)
        weight = vote_weight if rated else 1.0
        winners = (_winner(place, weight, null_confidence) for place in _places(strings))
        first = next(table[id_] for table in tables if id_ in table)
        words = without_overlaps(word for word in winners if word)
        combined.append(Result(id=id_, words=words, cost=first.cost, outcome=first.outcome))
    return combined


def _by_id(system: StrPath | Iterable[Result | Failure]) -> dict[str, Result]:
    table = {}
    for result in read_results(system) if isinstance(system, str | PathLike) else system:
        if isinstance(result, Failure):
            continue
        if result.id in table:
            raise InputError(f"a system has two results for {quote(result.id)}", "leave one out")
        table[result.id] = result
    return table


def _spelling(word: Word | None) -> str:
    return word.word.translate(SCLITE_FOLDING) if word else ""


def _places(strings: Sequence[Sequence[Word]]) -> list[_Place]:
    """Align each string to the places made by those before it. It may match any word in one."""
    places: list[_Place] = []
    for count, words in enumerate(strings):
        columns = {"": 0}
        heard = [columns.setdefault(_spelling(word), len(columns)) for word in words]
        if len(places) * len(columns) > MAX_CELLS:
            cause = f"{len(words):,} words are too many to vote on"
            raise BudgetError(cause, "split the utterance")
        held = np.zeros((len(places), len(columns)), bool)
        for row, place in zip(held, places, strict=True):
            row[[columns[text] for text in map(_spelling, place) if text in columns]] = True
        substitution, insertion, deletion = SCLITE_COSTS
        costs = EditCosts(substitution * ~held, insertion, deletion * ~held[:, 0])
        nothing: _Place = [None] * count
        places = [
            [*(nothing if i == GAP else places[i]), None if j == GAP else words[j]]
            for i, j in align(np.arange(len(places)), heard, costs=costs).pairs.tolist()
        ]
    return places


def _winner(place: _Place, vote_weight: float, null_confidence: float) -> Word | None:
    """Its confidence is the mean over all systems, taking 0 from those that voted otherwise."""
    votes: dict[str, list[float]] = {}
    for word in place:
        confidence = word.confidence if word else null_confidence
        votes.setdefault(_spelling(word), []).append(1.0 if confidence is None else confidence)

    def merit(word: Word | None) -> float:
        own = votes[_spelling(word)]
        return vote_weight * len(own) / len(place) + (1 - vote_weight) * max(own)

    best = max(place, key=merit)
    return best and replace(best, confidence=round(sum(votes[_spelling(best)]) / len(place), 6))
