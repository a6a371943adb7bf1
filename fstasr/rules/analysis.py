"""Questions about sets of strings too large to list, answered by composing one rule at a time."""

from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np
import pynini

from fstasr.fst.algebra import invert, project_input, string, unweighted
from fstasr.fst.arrays import ArrayFst, make_arcs
from fstasr.fst.convert import compose, from_pynini, to_pynini
from fstasr.lexicon.matching import match_phone
from fstasr.rules.cascade import MAX_LENGTH
from fstasr.rules.compiler import Labels, Sketch, after_rule, rule_fst
from fstasr.rules.machine import Machine
from fstasr.rules.patterns import SYLLABLE, WORD, Form, Rule
from fstasr.rules.phonology import unmarked

MAX_ARCS = 20_000_000
_SAMPLES = (500, 5_000)


def never_firing(
    machines: Sequence[Machine], suspects: Collection[Rule], openings: Sequence[Form]
) -> set[Rule]:
    """Those of the suspects that change nothing in any sequence of words, given their openings.

    The whole lexicon is the last resort. Most rules fire on a sample of its words, and most of the
    rest do not fire even on all that can be pieced together from its short runs of phones.
    """
    listed = [form for form in openings if form[0] != WORD]
    doubtful = set(suspects)
    for size in _SAMPLES:
        if doubtful and size < len(openings):
            sample = [*listed[:size], *openings[:: len(openings) // size]]
            doubtful -= _firing(machines, doubtful, sample)
    possible = _firing(machines, doubtful, openings, memory=2)
    return doubtful - _firing(machines, possible, openings)


def _firing(
    machines: Sequence[Machine],
    rules: set[Rule],
    openings: Sequence[Form],
    memory: int = MAX_LENGTH,
) -> set[Rule]:
    if not rules:
        return set()
    labels = Labels()
    words = to_pynini(_acceptor(openings, memory, labels)).minimize()
    strings = from_pynini(words.closure() + to_pynini(string([labels[WORD]])))
    last = max(k for k, machine in enumerate(machines) if machine.rule in rules)
    fired = set()
    for machine in machines[: last + 1]:
        strings = _outputs(strings)
        rule = unweighted(rule_fst(machine, strings, labels))
        strings = after_rule(strings, rule, machine.rule, MAX_ARCS)
        if (strings.arcs["ilabel"] != strings.arcs["olabel"]).any():
            fired.add(machine.rule)
    return fired & rules


def likeliest_forms(
    machines: Sequence[Machine], form: Form, spoken: Sequence[str]
) -> list[Form] | None:
    """`form`, and what each rule leaves of it, in the likeliest derivation of `spoken` if any."""
    labels = Labels()
    stages = [string([labels[symbol] for symbol in form])]
    for machine in machines:
        strings = _outputs(stages[-1])
        rule = rule_fst(machine, strings, labels)
        stages.append(after_rule(strings, rule, machine.rule, MAX_ARCS))
    heard = _hearing(spoken, labels.written_by(stages[-1]), labels)
    symbols, forms = list(labels), []
    for stage in [_outputs(stages[-1]), *stages[:0:-1]]:
        best = pynini.shortestpath(to_pynini(compose(stage, heard)))
        if not best.num_states():
            return None
        read = [label for label in from_pynini(best.topsort()).arcs["ilabel"].tolist() if label]
        forms.append(tuple(symbols[label] for label in read))
        heard = string(read)
    return forms[::-1]


def _acceptor(forms: Sequence[Form], memory: int, labels: Labels) -> ArrayFst:
    """A deterministic acceptor of the forms, which remembers only so many of the last symbols."""
    runs = {form[max(k - memory, 0) : k + 1] for form in forms for k in range(len(form))}
    states: defaultdict[Form, int] = defaultdict(lambda: len(states), {(): 0})
    arcs = [(states[run[:-1]], labels[run[-1]], states[run[-memory:]]) for run in runs]
    sources, read, targets = np.array(arcs).T
    final_costs = np.full(len(states), np.inf)
    final_costs[[states[form[-memory:]] for form in forms]] = 0
    return ArrayFst.build(0, sources, make_arcs(read, read, 0, targets), final_costs)


def _outputs(fst: ArrayFst) -> ArrayFst:
    """The acceptor of the output tape."""
    return from_pynini(to_pynini(project_input(invert(fst))).rmepsilon())


def _hearing(spoken: Sequence[str], symbols: Sequence[str], labels: Labels) -> ArrayFst:
    """The acceptor of the forms that sound like `spoken`, which may leave out any `#`."""
    sketch, known = Sketch(labels), sorted(set(spoken))
    for symbol in symbols:
        sound = match_phone(unmarked(symbol), known)
        for k in range(len(spoken) + 1):
            if unmarked(symbol) in (WORD, SYLLABLE):
                sketch.add(k, (symbol,), (symbol,), k)
            if k < len(spoken) and spoken[k] == sound:
                sketch.add(k, (symbol,), (symbol,), k + 1)
    return sketch.finish(0, len(spoken))
