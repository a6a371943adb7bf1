"""A rewriter that tries every substring, random rules for it, and a way to run a transducer."""

import math
import re
from collections import defaultdict
from typing import NamedTuple

from hypothesis import strategies as st

PHONES = "abc"
LISTED = "listed"


class Item(NamedTuple):
    text: str
    regex: str
    foma: str


class Naive(NamedTuple):
    target: tuple
    replacement: str | dict
    left: tuple
    right: tuple
    probability: float
    direction: str
    limit: str

    def line(self, name):
        def side(items):
            return " ".join(item.text for item in items)

        new = " ".join(self.replacement) or "0"
        if isinstance(self.replacement, dict):
            new = "{" + " ".join(phone or "0" for phone in self.replacement.values()) + "}"
        options = f"{self.probability} {self.direction} {self.limit and self.limit + ' some'}"
        change = f"{side(self.target) or 0} -> {new} / {side(self.left)} _ {side(self.right)}"
        return f"{name} ({options}): {change}\n"


def text_of(cascade):
    return f"words some = {LISTED}\n" + "".join(r.line(f"r{k}") for k, r in enumerate(cascade))


def one_of(symbols):
    foma = "[" + "|".join('"#"' if s == "#" else s for s in symbols) + "]"
    text = symbols if len(symbols) == 1 else "{" + " ".join(symbols) + "}"
    return Item(text, rf"(?:\.*[{symbols}])", foma)


def repeated(item, sign):
    if sign == "?":
        return Item(f"({item.text})", f"{item.regex}?", f"({item.foma})")
    return Item(*(part + sign for part in item))


def choice(first, second):
    text, regex, foma = (
        separator.join(" ".join(item[k] for item in items) for items in (first, second))
        for k, separator in enumerate((", ", "|", "|"))
    )
    return Item(f"{{{text}}}", f"(?:{regex.replace(' ', '')})", f"[{foma}]")


def items(singles):
    strings = st.lists(singles, min_size=1, max_size=2)
    repeats = st.builds(repeated, singles, st.sampled_from("?*+"))
    return st.one_of(singles, singles, repeats, st.builds(choice, strings, strings))


PHONE = st.sampled_from(
    [*map(one_of, ["a", "b", "c", "ab", "bc"]), Item("!a", r"(?:\.*[bc])", "[b|c]")]
)
SYMBOL = st.one_of(PHONE, st.sampled_from([one_of("#"), one_of("a#")]))
SYLLABLE = Item(".", r"(?:\.*[.#])", "")


def strings(least, most):
    return st.text(PHONES, min_size=least, max_size=most)


@st.composite
def naive_rules(draw, *, syllables=False, limits=("", "", "only", "except")):
    """With `syllables`, changes are of one phone, so that each mark's place is beyond doubt."""
    kind = draw(st.sampled_from(["any", "any", "insert", "map", *["across"] * (not syllables)]))
    limit = draw(st.sampled_from(limits))
    if kind == "insert":
        target, new = [], draw(strings(1, 2))
    elif kind == "map":
        target, new = [one_of("ab")], {old: draw(strings(0, 1)) for old in "ab"}
    elif kind == "across":
        target = [*map(one_of, draw(strings(bool(limit), 1)) + "#" + draw(strings(0, 1)))]
        new = draw(strings(0, 1)) + "#" + draw(strings(0, 1))
    elif syllables:
        target, new = [draw(PHONE)], draw(strings(0, 1))
    else:
        target = draw(st.lists(items(PHONE), min_size=1, max_size=2))
        target += [draw(PHONE)] * _fits(target, "")
        new = draw(strings(0, 2))
    symbols = st.one_of(SYMBOL, st.just(SYLLABLE)) if syllables else SYMBOL
    left, right = (tuple(draw(st.lists(items(symbols), max_size=2))) for _ in "lr")
    probability = draw(st.sampled_from([1, 1, 0.3, 0.5]))
    direction = draw(st.sampled_from(["", "", "ltr", "rtl"]))
    return Naive(tuple(target), new, left, right, probability, direction, limit)


def _fits(items, text, before="", after=""):
    return bool(re.fullmatch(before + "".join(item.regex for item in items) + after, text))


def _replace(rule, old, left, right, listed):
    """What `old` becomes between `left` and `right`, or None if it is no site."""
    if not (_fits(rule.target, old) and _fits(rule.left, left, ".*", r"\.*")):
        return None
    if old.startswith(".") or not _fits(rule.right, right, "", ".*"):
        return None
    new = rule.replacement[old] if isinstance(rule.replacement, dict) else rule.replacement
    if not ((left + new + right).startswith("#") and (left + new + right).endswith("#")):
        return None
    if rule.limit and listed[left.count("#") - 1] != (rule.limit == "only"):
        return None
    return new


def _rightwards(rule, output, read, rest, listed, filled=False):
    if not rest:
        yield output, 1
        return
    left = output if rule.direction else read
    for length in range(len(rest), -1 + filled, -1):
        old, right = rest[:length], rest[length:]
        if (new := _replace(rule, old, left, right, listed)) is not None:
            for text, p in (new, rule.probability), (old, 1 - rule.probability):
                tails = (
                    _rightwards(rule, output + text, read + old, right, listed, not old)
                    if p
                    else ()
                )
                yield from ((result, p * q) for result, q in tails)
            return
    filled &= rest[0] == "."
    yield from _rightwards(rule, output + rest[0], read + rest[0], rest[1:], listed, filled)


def _leftwards(rule, rest, output, listed, filled=False):
    if not rest:
        yield output, 1
        return
    for start in range(len(rest) + 1 - filled):
        left, old = rest[:start], rest[start:]
        if (new := _replace(rule, old, left, output, listed)) is not None:
            for text, p in (new, rule.probability), (old, 1 - rule.probability):
                heads = _leftwards(rule, left, text + output, listed, not old) if p else ()
                yield from ((result, p * q) for result, q in heads)
            return
    yield from _leftwards(rule, rest[:-1], rest[-1] + output, listed, filled and rest[-1] == ".")


def rewrite(rule, text, listed):
    if rule.direction == "rtl":
        return _leftwards(rule, text, "", listed)
    return _rightwards(rule, "", "", text, listed)


def outputs(cascade, words, listed, *, most=300):
    """The probability of each output for some words, or None if there are too many to try."""
    texts = {"#" + "#".join(words) + "#": 1}
    for rule in cascade:
        following = defaultdict(float)
        for text, p in texts.items():
            if len(text) > 14 or len(following) > most:
                return None
            for result, q in rewrite(rule, text, listed):
                following[result] += p * q
        texts = following
    merged = defaultdict(float)
    for text, p in texts.items():
        merged[" ".join(text[1:-1].replace(".", ""))] += p
    return dict(merged)


def transduce(transducer, symbols):
    """The summed probability of each output, without its outer boundaries."""
    fst, found = transducer.fst, defaultdict(float)
    labels = [transducer.inputs.index(symbol) for symbol in symbols]
    stack = [(fst.start, 0, (), 0.0)]
    while stack:
        state, done, output, cost = stack.pop()
        if done == len(labels) and math.isfinite(fst.final_costs[state]):
            assert output[0] == output[-1] == "#"
            found[" ".join(output[1:-1])] += math.exp(-cost - fst.final_costs[state])
        for read, written, toll, target in fst.arcs[
            fst.offsets[state] : fst.offsets[state + 1]
        ].tolist():
            if not read or [read] == labels[done : done + 1]:
                longer = (*output, transducer.outputs[written]) if written else output
                stack.append((target, done + bool(read), longer, cost + toll))
    return dict(found)


def underlying(rules, words, names):
    symbols = ["#"]
    for name, phones in zip(names, words, strict=True):
        symbols += [*rules.underlying(name, tuple(phones)), "#"]
    return symbols


def applied(rules, phones, words=()):
    return {" ".join(out.phones): out.probability for out in rules.apply(phones, text=words)}


def both_ways(rules, phones, words=""):
    """The outputs for an input, once the transducer is seen to agree on them."""
    expected = applied(rules, phones, words)
    spoken = [word.split() for word in f" {phones} ".split(" # ")]
    symbols = underlying(rules, spoken, words.split() or [""] * len(spoken))
    found = transduce(rules.transducer(symbols), symbols)
    assert found.keys() == expected.keys()
    assert all(math.isclose(found[key], expected[key], rel_tol=1e-4) for key in found)
    return expected
