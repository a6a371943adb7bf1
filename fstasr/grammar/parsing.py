"""The parse of a sentence, or the reason that it has none."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

from fstasr.errors import quote, suggestion
from fstasr.grammar.expressions import Expression, Rule
from fstasr.grammar.network import JOINED, Item, Network, Outcome
from fstasr.grammar.results import Parse, ParseNode


class Parser:
    """Parses with the rules that a grammar was compiled from. It builds nothing until then."""

    def __init__(
        self,
        bodies: Mapping[Rule, Expression],
        unlimited: Mapping[Rule, Expression] | None,
        depth: int,
    ) -> None:
        """Each mapping starts with the root. `unlimited` is from before unrolling to `depth`."""
        self._bodies, self._unlimited, self._depth = bodies, unlimited, depth

    @cached_property
    def _compiled(self) -> "_Reader":
        return _Reader(self._bodies)

    @cached_property
    def _written(self) -> "_Reader | None":
        return _Reader(self._unlimited) if self._unlimited else None

    def cost(self, words: Sequence[str]) -> float | None:
        """That of the best parse, if there is one."""
        outcome = self._compiled.read(words)
        return outcome.whole.cost if outcome.whole and outcome.matched == len(words) else None

    def parse(self, words: Sequence[str]) -> Parse:
        network = self._compiled.network
        matched, whole, states = self._compiled.read(words)
        expected = tuple(network.next_words(states))
        if whole is None or matched < len(words):
            reason = _stop(words, matched, whole is not None)
            reason += self._cause(words) or self._hint(words[matched:], expected)
            return Parse(matched=matched, expected=expected, reason=reason)
        [tree] = _children(whole, network)
        tags = tuple(node.text for node in _leaves(tree) if node.kind == "tag")
        return Parse(tree=tree, tags=tags, cost=whole.cost, matched=matched, expected=expected)

    def _cause(self, words: Sequence[str]) -> str:
        """A remark, if nothing but letter case or the depth of recursion is at fault."""
        if spelled := self._compiled.respell(words):
            return f"; only letter case is at fault, as the grammar has {quote(' '.join(spelled))}"
        if not (self._written and (spelled := self._written.respell(words))):
            return ""
        exact = self._written.read(words)
        causes = f"the recursion depth of {self._depth} is"
        if not (exact.whole and exact.matched == len(words)):
            causes = f"letter case and the recursion depth of {self._depth} are"
        return f"; only {causes} at fault, so raise --recursion-depth"

    def _hint(self, rest: Sequence[str], expected: Sequence[str]) -> str:
        if not rest or rest[0] in self._compiled.network.labels:
            return ""
        remedy = suggestion(rest[0], expected, "")
        return "; it is in no sentence of the grammar" + (f"; {remedy}" if remedy else "")


class _Reader:
    def __init__(self, bodies: Mapping[Rule, Expression]) -> None:
        self.network = Network(bodies)

    @cached_property
    def _any_case(self) -> dict[str, list[int]]:
        labels = defaultdict(list)
        for word, label in self.network.labels.items():
            labels[word.casefold()].append(label)
        return labels

    def read(self, words: Sequence[str]) -> Outcome:
        labels = self.network.labels
        return self.network.parse([[labels[word]] if word in labels else [] for word in words])

    def respell(self, words: Sequence[str]) -> list[str] | None:
        """A sentence that differs from the words in letter case at most."""
        outcome = self.network.parse([self._any_case.get(word.casefold(), []) for word in words])
        if outcome.whole is None or outcome.matched < len(words):
            return None
        [tree] = _children(outcome.whole, self.network)
        return [node.text for node in _leaves(tree) if node.kind == "token"]


def _stop(words: Sequence[str], matched: int, could_end: bool) -> str:
    if not words:
        return "it has no words"
    if matched == len(words):
        return f"more must follow word {matched}, {quote(words[-1])}"
    place = f"follow {quote(words[matched - 1])}" if matched else "start a sentence"
    aside = ", where the sentence could end" if could_end and matched else ""
    return f"word {matched + 1}, {quote(words[matched])}, cannot {place}{aside}"


def _children(whole: Item, network: Network) -> tuple[ParseNode, ...]:
    """What a way through a whole rule matched. Trees may be too deep to recurse on."""
    rules = [whole]
    for rule in rules:  # the list grows
        rules += [step.child for step in _steps(rule) if step.child]
    built: dict[int, tuple[ParseNode, ...]] = {}
    for rule in reversed(rules):
        nodes: list[ParseNode] = []
        for step in _steps(rule):
            word, output = network.words[step.word], network.outputs[step.output]
            if step.child:
                nodes.append(ParseNode("rule", output.name, built[id(step.child)]))
            elif output is JOINED:
                nodes[-1] = ParseNode("token", f"{nodes[-1].text} {word}")
            elif step.word or step.output:
                nodes.append(ParseNode("token", word) if step.word else ParseNode("tag", output))
        built[id(rule)] = tuple(nodes)
    return built[id(whole)]


def _steps(last: Item) -> list[Item]:
    steps = [last]
    while previous := steps[-1].previous:
        steps.append(previous)
    return steps[::-1]


def _leaves(tree: ParseNode) -> Iterator[ParseNode]:
    stack = [tree]
    while stack:
        node = stack.pop()
        stack += node.children[::-1]
        if node.kind != "rule":
            yield node
