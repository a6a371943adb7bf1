"""A cascade of phonological rules, as users and the graph compiler see it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby, pairwise
from pathlib import Path
from typing import NamedTuple, TypeAlias

from fstasr.errors import InputError, quote
from fstasr.fst.transducer import Drawable, Transducer
from fstasr.lexicon.dictionary import LexiconLike, Pronunciation, as_lexicon
from fstasr.lexicon.features import Inventory
from fstasr.lexicon.syllables import BREAKS
from fstasr.rules import expansion
from fstasr.rules.cascade import Cascade, Step, ranked
from fstasr.rules.derivations import Deriver
from fstasr.rules.examples import Example, Outcome
from fstasr.rules.expansion import Expansion, Scale
from fstasr.rules.machine import Machine
from fstasr.rules.marks import Marker, surface
from fstasr.rules.patterns import WORD, Feature, Form, Phone, Rule, patterns_of
from fstasr.rules.phonology import Phonology
from fstasr.textfile import clean

MAX_ARCS = 5_000_000
_QUICK_RULES = 3

Symbols: TypeAlias = str | Sequence[str]


class Change(NamedTuple):
    """What a rule did in one derivation."""

    rule: Rule
    before: tuple[str, ...]
    after: tuple[str, ...]


class Rules(Drawable):
    """Ordered rules from underlying to surface phones. `read_rules` makes them.

    Methods take `phones` as a text or a sequence, with `#` between words. `text` has those
    words, which only rules with word lists ask about.
    """

    def __init__(
        self,
        rules: Sequence[Rule],
        *,
        files: tuple[Path, ...],
        inventory: Inventory,
        extra_phones: tuple[str, ...],
        onsets: Iterable[Sequence[str]] | None,
        examples: Sequence[Example],
    ) -> None:
        self.rules = tuple(rules)
        """In the order in which they apply. Each has a `name`, `path`, `line` and `probability`."""
        self.files = files
        """Every file that was read, tables and word lists included."""
        self.inventory = inventory
        """Its name is empty unless the files declare one."""
        named = (p.symbol for rule in rules for p in patterns_of(rule) if isinstance(p, Phone))
        self._mentioned = tuple(dict.fromkeys((*extra_phones, *named)))
        self._phonology = Phonology(inventory, self._mentioned)
        self._marker = Marker(rules, self._phonology, extra_phones=extra_phones, onsets=onsets)
        self.marks = self._marker.marks
        """Every symbol that `underlying` may add to a pronunciation."""
        self._machine_of = {
            rule: Machine(rule, self._phonology, self._marker.allows(rule.word_list))
            for rule in rules
        }
        self._machines = [self._machine_of[rule] for rule in rules]
        self._cascade = Cascade(self._machines)
        self._examples, self._extra_phones, self._onsets = examples, extra_phones, onsets

    def __repr__(self) -> str:
        return f"<Rules: {', '.join(rule.name for rule in self.rules) or 'none'}>"

    def apply(self, phones: Symbols, *, text: Symbols = ()) -> list[Pronunciation]:
        """Every output with its probability, likeliest first. The probabilities sum to 1."""
        return _outputs(self._cascade, self._form(phones, text))

    def trace(self, phones: Symbols, *, text: Symbols = ()) -> list[Step]:
        """What each rule can do to each string that reaches it, if it has a site there."""
        steps: list[Step] = []
        self._cascade.run(self._form(phones, text), steps=steps)
        steps = [s._replace(before=_shown(s.before), after=_shown(s.after)) for s in steps]
        groups = groupby(steps, lambda step: (step.rule, step.before))
        return [step for _, group in groups for step in sorted(group, key=lambda s: -s.probability)]

    def test(self) -> list[Outcome]:
        """Run the tests in the files."""
        return [example.judge(outputs) for example, outputs in self.test_outputs()]

    def test_outputs(self) -> Iterator[tuple[Example, list[Pronunciation]]]:
        for example in self._examples:
            cascade = Cascade([self._machine_of[rule] for rule in example.rules])
            yield example, _outputs(cascade, self._form(example.phones, example.words))

    def reweighted(self, probabilities: Mapping[Rule, float]) -> "Rules":
        """The same cascade and tests, with new probabilities for some rules."""
        new = {r: replace(r, probability=probabilities.get(r, r.probability)) for r in self.rules}
        return Rules(
            [new[rule] for rule in self.rules],
            files=self.files,
            inventory=self.inventory,
            extra_phones=self._extra_phones,
            onsets=self._onsets,
            examples=[e._replace(rules=tuple(new[r] for r in e.rules)) for e in self._examples],
        )

    def deriver(self) -> Deriver:
        return Deriver(self._machines, self._marker)

    def expand(
        self,
        lexicon: LexiconLike,
        *,
        min_probability: float = 0.0,
        max_variants: int | None = None,
        scale: Scale = "sum",
    ) -> Expansion:
        """The variants of each word when it is spoken alone. The likeliest is never pruned.

        `scale` says whether the sum or the highest of a word's probabilities is made 1.
        """
        return expansion.expand(
            self._cascade,
            self._marker,
            as_lexicon(lexicon),
            min_probability=min_probability,
            max_variants=max_variants,
            scale=scale,
        )

    def unused(self, lexicon: LexiconLike) -> tuple[Rule, ...]:
        """The rules that change nothing in any sequence of the lexicon's words."""
        opened = expansion.openings(as_lexicon(lexicon), self._marker)
        return expansion.unused(self._machines, self.rules, opened)

    def derive(
        self, phones: Symbols, spoken: Symbols, *, text: Symbols = ()
    ) -> list[Change] | None:
        """The changes in the likeliest derivation of `spoken`, or None if it has no derivation.

        `spoken` may leave out stress and `#`. Unlike `trace`, this lists no other outputs, so it
        suits long inputs.
        """
        from fstasr.rules.analysis import likeliest_forms

        form = self._form(phones, text)
        if (forms := likeliest_forms(self._machines, form, _symbols(spoken))) is None:
            return None
        changes = zip(self.rules, pairwise(forms), strict=True)
        return [Change(rule, *map(_shown, pair)) for rule, pair in changes if pair[0] != pair[1]]

    def underlying(self, word: str, phones: Sequence[str]) -> tuple[str, ...]:
        """What `transducer` reads for one pronunciation: its phones, and any marks."""
        if BREAKS.issuperset(phones):
            raise InputError(f"{quote(word)} has no phones", "give it some, or leave it out")
        return self._marker.underlying(word, phones)

    def transducer(self, alphabet: Iterable[str] = (), *, max_arcs: int = MAX_ARCS) -> Transducer:
        """R, from `# word # word #` in the symbols of `underlying` to surface phones and `#`.

        `alphabet` defaults to the inventory, or to the phones that the rules mention. R has no
        epsilon:epsilon arcs, and where possible is deterministic on pairs of labels and minimal.
        The probabilities of all paths for an input sum to 1.
        """
        from fstasr.rules.compiler import compile_cascade

        symbols = [s for s in dict.fromkeys(alphabet) if s not in ("", WORD)] or self.alphabet()
        if set(symbols) <= set(self.marks):
            raise InputError("the rules mention no phones", "declare some, as with: phones arpabet")
        return compile_cascade(self._machines, self._marker, symbols, max_arcs=max_arcs)

    def origin_of(self, phone: str) -> tuple[str, Path, int] | None:
        """The name, path and line of the first rule that can write a phone, if any can."""
        for rule in self.rules:
            if any(self._phonology.may_write(case, phone) for case in rule.cases):
                return rule.name, rule.path, rule.line
        return None

    def alphabet(self) -> list[str]:
        """The symbols that `transducer` is built over by default."""
        inventory = self.inventory
        phones = [inventory.split(phone).bare for phone in self._mentioned]
        by_features = any(isinstance(p, Feature) for rule in self.rules for p in patterns_of(rule))
        phones += inventory.phones if inventory.name or by_features else ()
        vowels = filter(self._marker.takes_stress_mark, phones if inventory.name else ())
        stressed = [inventory.stressed(vowel, level) for vowel in vowels for level in range(3)]
        return list(dict.fromkeys([*phones, *self._mentioned, *stressed, *self.marks]))

    def _quick_to_draw(self) -> bool:
        return len(self.rules) <= _QUICK_RULES

    def _form(self, phones: Symbols, text: Symbols) -> Form:
        spoken, names = list(_words(_symbols(phones))), _symbols(text)
        if names and len(names) != len(spoken):
            cause = f"the input has {len(spoken)} words, but {len(names)} are named"
            raise InputError(cause, "name each, and put # between their phones")
        openings = map(self._marker.opening, names or [""] * len(spoken), spoken)
        return (*(symbol for opening in openings for symbol in opening), WORD)


def _outputs(cascade: Cascade, form: Form) -> list[Pronunciation]:
    return [Pronunciation(*output) for output in ranked(cascade.run(form).items())]


def _symbols(text: Symbols) -> list[str]:
    return clean(text).split() if isinstance(text, str) else list(map(clean, text))


def _words(symbols: Sequence[str]) -> Iterator[tuple[str, ...]]:
    edges = [-1, *(k for k, symbol in enumerate(symbols) if symbol == WORD), len(symbols)]
    return (tuple(symbols[start + 1 : end]) for start, end in pairwise(edges))


def _shown(form: Form) -> tuple[str, ...]:
    return surface(form, syllables=True)
