"""What a graph needs to know of an acoustic model: its phones and their HMMs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum

from fstasr.lexicon.matching import match_phone
from fstasr.types import Floats, Ints


class Position(IntEnum):
    """A phone's place in its word. The value is `first + 2 * last`."""

    INTERNAL = 0
    FIRST = 1
    LAST = 2
    ONLY = 3


@dataclass(frozen=True, eq=False)
class HmmSet:
    """Left-to-right HMMs with one number of states, and the choice among them by context."""

    phones: tuple[str, ...]
    silence: str
    """The phone of pauses, and the context at both ends of an utterance."""
    noises: Mapping[str, str]
    """The phone of each filler other than silence, by name, such as `[NOISE]`."""
    hmm_in_context: Ints
    """int32 [position, phone, left phone, right phone]: an HMM for every context, seen or not.
    If the left phone never matters, that axis may have length 1."""
    columns: Ints
    """int32 [HMM, state]: the score column that each state reads."""
    topologies: Ints
    """int32 [HMM]: an index into `transition_costs`."""
    transition_costs: Floats
    """float32 [topology, state, 3]: the cost of staying, of moving on one state and of moving on
    two, infinite where impossible. The state after the last is the exit."""
    num_columns: int
    monophones: Ints | None = None
    """[phone]: its HMM whatever the context, if the model has such."""
    word_phones: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """For some words in lower case, the phone of their own that stands for each of their phones."""
    has_pauses: bool = True
    """If not, `silence` is only a context."""
    is_ctc: bool = False
    """If so, `silence` is the blank, and pauses are free."""
    separator: str | None = None
    """The token that a CTC model writes between words, if any."""

    def loop(self) -> Ints:
        """An HMM for each phone, for a loop in which any may follow any other."""
        if self.monophones is not None:
            return self.monophones
        silence = self.phones.index(self.silence)
        left = silence if self.hmm_in_context.shape[2] > 1 else 0
        return self.hmm_in_context[Position.INTERNAL, :, left, silence]

    def in_word(self, word: str, phones: Sequence[str]) -> tuple[str, ...]:
        """A word's phones, with any that it has of its own."""
        if not (own := self.word_phones.get(word.casefold())):
            return tuple(phones)
        return tuple(own.get(match_phone(phone, self.phones) or "", phone) for phone in phones)

    def plain(self, phones: Sequence[str]) -> tuple[str, ...]:
        """The reverse, for any word."""
        bases = {own: phone for each in self.word_phones.values() for phone, own in each.items()}
        return tuple(bases.get(phone, phone) for phone in phones)
