"""Dividing the phones of dictionary entries among their letters, by expectation-maximisation.

Each letter gives a run of phones, perhaps none, with a probability that depends on the letter
alone. An entry's divisions are the paths through a lattice whose nodes are (letters, phones) read.
"""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from fstasr.fst.arrays import offsets_of
from fstasr.guessing.letters import MAX_LETTERS
from fstasr.jit import kernel
from fstasr.types import Floats, Ints

MAX_RUN = 8
"""The most phones that a letter may give."""
MAX_ROUNDS = 30
SETTLED = 1e-3
"""A round that gains fewer nats for each letter is the last."""
_OFF_DIAGONAL = 0.1
"""At first, the weight of each phone more or less than one."""

Entry: TypeAlias = tuple[str, tuple[str, ...]]
"""Letters and phones."""


class _Entries(NamedTuple):
    letters: Ints
    letter_offsets: Ints
    phones: Ints
    phone_offsets: Ints
    limits: Ints
    """[entry]: the most phones that one of its letters may give."""


class _Lattices(NamedTuple):
    offsets: Ints
    """[entry + 1]: where its arcs start. They are sorted by source, and the last ends the entry."""
    arcs: Ints
    """int32 [arc, 3]: source, target and pair, which is the number of a letter with a run."""


def paired(entries: Sequence[Entry]) -> list[list[str] | None]:
    """For each entry, the phones of each letter with spaces between, or None if it has no way."""
    needs = np.array([-(-len(phones) // max(len(letters), 1)) for letters, phones in entries])
    fits = (needs <= MAX_RUN) & [0 < len(letters) <= MAX_LETTERS for letters, _ in entries]
    outcomes: list[list[str] | None] = [None] * len(entries)
    if not fits.any():
        return outcomes
    # Two phones do for an alphabet, but for a few entries like "w". Other scripts need more.
    usual = max(2, int(np.quantile(needs[fits], 0.99, method="lower")))
    chosen = np.flatnonzero(fits).tolist()
    letters, phones = ([entries[index][side] for index in chosen] for side in (0, 1))
    coded = _Entries(*_numbered(letters), *_numbered(phones), np.maximum(needs[fits], usual))
    runs = _likeliest_runs(coded).tolist()
    for index, (first, end) in zip(chosen, pairwise(coded.letter_offsets.tolist()), strict=True):
        spans, said = pairwise(accumulate(runs[first:end], initial=0)), entries[index][1]
        if runs[first] >= 0:
            outcomes[index] = [" ".join(said[start:stop]) for start, stop in spans]
    return outcomes


def _numbered(sequences: Sequence[Sequence[str]]) -> tuple[Ints, Ints]:
    numbers: dict[str, int] = {}
    flat = [numbers.setdefault(symbol, len(numbers)) for each in sequences for symbol in each]
    offsets = offsets_of(np.array([len(each) for each in sequences]))
    return np.array(flat, np.int64), offsets.astype(np.int64)


def _likeliest_runs(entries: _Entries) -> Ints:
    """[letter of an entry]: how many phones it gives, or -1 if probabilities underflow."""
    sizes = np.diff(entries.letter_offsets) * (np.diff(entries.phone_offsets) + 1)
    room = np.empty((int(sizes @ (entries.limits + 1)), 3), np.int32)  # much is never touched
    lattices = _Lattices(np.zeros(len(sizes) + 1, np.int64), room)
    pairs = _build(entries, int(entries.letters.max()) + 1, lattices)
    letter_of, run_of = np.array(pairs).T.copy()
    probabilities, previous = _OFF_DIAGONAL ** np.abs(run_of - 1.0), -np.inf
    for round in range(MAX_ROUNDS):
        counts = np.zeros(len(probabilities))
        log_prob = _expect(lattices, probabilities, counts) / len(entries.letters)
        totals = np.bincount(letter_of, counts)[letter_of]
        probabilities = counts / np.maximum(totals, np.finfo(float).tiny)
        if round > 1 and log_prob - previous < SETTLED:  # the first weights are no distribution
            break
        previous = log_prob
    runs = np.full(len(entries.letters), -1)
    _trace(lattices, probabilities, run_of, entries.letter_offsets, runs)
    return runs


@kernel
def _build(entries: _Entries, num_letters: int, lattices: _Lattices) -> list[tuple[int, int]]:
    """Fill in the arcs that lie on some path, and return each pair's letter and length of run."""
    pairs = [(letter, 0) for letter in range(num_letters)]
    longer = {-1: -1}  # a trie: from a pair and one more phone to a pair
    arcs, count = lattices.arcs, 0
    for entry, limit in enumerate(entries.limits):
        letters = entries.letters[entries.letter_offsets[entry] : entries.letter_offsets[entry + 1]]
        phones = entries.phones[entries.phone_offsets[entry] : entries.phone_offsets[entry + 1]]
        width = len(phones) + 1
        for place, letter in enumerate(letters):
            least = len(phones) - limit * (len(letters) - place - 1)  # read after this letter
            for start in range(max(0, least - limit), min(len(phones), limit * place) + 1):
                pair = letter
                for end in range(start, min(len(phones), start + limit) + 1):
                    if end > start:
                        key = pair << 32 | phones[end - 1]
                        if key not in longer:
                            longer[key] = len(pairs)
                            pairs.append((letter, end - start))
                        pair = longer[key]
                    if end >= least:
                        arcs[count, 0] = place * width + start
                        arcs[count, 1] = (place + 1) * width + end
                        arcs[count, 2] = pair
                        count += 1
        lattices.offsets[entry + 1] = count
    return pairs


@kernel
def _expect(lattices: _Lattices, probabilities: Floats, counts: Floats) -> float:
    """Add each pair's expected count, and return the log probability of the entries."""
    log_prob, arcs = 0.0, lattices.arcs
    for entry in range(len(lattices.offsets) - 1):
        first, end = lattices.offsets[entry], lattices.offsets[entry + 1]
        final = arcs[end - 1, 1]
        forward, backward = np.zeros(final + 1), np.zeros(final + 1)
        forward[0] = 1
        for arc in range(first, end):
            forward[arcs[arc, 1]] += forward[arcs[arc, 0]] * probabilities[arcs[arc, 2]]
        if forward[final] > 1e-300:
            log_prob += np.log(forward[final])
            backward[final] = 1 / forward[final]
            for arc in range(end - 1, first - 1, -1):
                onward = probabilities[arcs[arc, 2]] * backward[arcs[arc, 1]]
                backward[arcs[arc, 0]] += onward
                counts[arcs[arc, 2]] += forward[arcs[arc, 0]] * onward
    return log_prob


@kernel
def _trace(
    lattices: _Lattices, probabilities: Floats, run_of: Ints, letter_offsets: Ints, runs: Ints
) -> None:
    """Set the runs of each entry's best path."""
    arcs = lattices.arcs
    for entry in range(len(lattices.offsets) - 1):
        first, end = lattices.offsets[entry], lattices.offsets[entry + 1]
        node = arcs[end - 1, 1]
        best, came_by = np.zeros(node + 1), np.zeros(node + 1, np.int64)
        best[0] = 1
        for arc in range(first, end):
            probability = best[arcs[arc, 0]] * probabilities[arcs[arc, 2]]
            # Rounding must not decide which letter of "ll" is silent, or trees would learn noise.
            if probability > best[arcs[arc, 1]] * (1 + 1e-9):
                best[arcs[arc, 1]], came_by[arcs[arc, 1]] = probability, arc
        if best[node] > 0:
            for place in range(letter_offsets[entry + 1] - 1, letter_offsets[entry] - 1, -1):
                runs[place], node = run_of[arcs[came_by[node], 2]], arcs[came_by[node], 0]
