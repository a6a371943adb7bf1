"""The states of a context map that some context uses, numbered by phone and state."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fstasr.graph.context_maps import ContextMap, parse_lines
from fstasr.graph.contexts import Contexts
from fstasr.graph.hmms import HmmSet
from fstasr.types import Floats, Ints


@dataclass(frozen=True, eq=False)
class TiedStates:
    phones: tuple[str, ...]
    lines: str
    """The text of the map."""

    @cached_property
    def context_map(self) -> ContextMap:
        return ContextMap(Contexts(self.phones), parse_lines(self.lines, self.phones))

    @cached_property
    def owners(self) -> Ints:
        """[tied states], sorted: `STATES` times the phone of each, plus its place in the phone."""
        return self.context_map.monophone_of[self._used]

    def of(self, lefts: Ints, phones: Ints, rights: Ints, places: Ints) -> Ints:
        """[phones, STATES]. `places` are `Position`s."""
        numbers = self.context_map.contexts.numbers(lefts, phones, rights, places)
        return self._numbers[self.context_map.columns[numbers]]

    def hmms(self, stays: Floats) -> HmmSet:
        """Their columns are tied states. `stays` is [phone, state]."""
        hmms = self.context_map.hmms(stays)
        columns = self._numbers[hmms.columns]
        return replace(hmms, columns=columns, num_columns=len(self._used), monophones=None)

    @cached_property
    def _used(self) -> Ints:
        used = np.unique(self.context_map.columns)
        return used[np.argsort(self.context_map.monophone_of[used], kind="stable")]

    @cached_property
    def _numbers(self) -> Ints:
        """By column of the map. One that no context uses stands for the first of its state."""
        numbers = self.owners.searchsorted(self.context_map.monophone_of).astype(np.int32)
        numbers[self._used] = np.arange(len(self._used))
        return numbers.clip(max=len(self._used) - 1)
