"""A hybrid: HMMs whose states are scored by a net, as posteriors over priors."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fstasr.acoustic.segmental.durations import Durations
from fstasr.audio.features import FrontEnd
from fstasr.estimation.net import Net, activated, log_softmax
from fstasr.graph.contexts import STATES, Contexts
from fstasr.graph.hmms import HmmSet
from fstasr.graph.tied import TiedStates
from fstasr.types import Floats, Ints


@dataclass(frozen=True, eq=False, kw_only=True)
class Hybrid:
    """Threads may share one."""

    front_end: FrontEnd
    """Its filter over neighbouring frames is the net's first layer, up to the rectifier."""
    net: Net
    phones: tuple[str, ...]
    """Silence is the first."""
    states: TiedStates | None
    """If None, each phone is one state."""
    stays: Floats
    """[phone, state]: the probability of staying."""
    log_priors: Floats
    """Of the net's columns."""
    durations: Durations

    @property
    def num_columns(self) -> int:
        return len(self.log_priors)

    def log_posteriors(self, features: Floats) -> Floats:
        return log_softmax(self.net(activated(features, "relu")))

    def log_likelihoods(self, features: Floats) -> Floats:
        """Each frame's are off by one constant, which favours no path."""
        return self.log_posteriors(features) - self.log_priors

    def of_columns(self, columns: Ints) -> "_Columns":
        return _Columns(self, columns)

    def hmms(self) -> HmmSet:
        if self.states is not None:
            return self.states.hmms(self.stays)
        contexts, own = Contexts(self.phones), np.arange(len(self.phones), dtype=np.int32)
        table = np.broadcast_to(own[:, None, None], contexts.shape)
        return contexts.hmm_set(table, own[:, None], own, self.stays, own)

    def fault(self) -> str | None:
        count, states = len(self.phones), self.states
        if states is not None and states.phones != self.phones:
            return "its states are of other phones"
        columns, length = (count, 1) if states is None else (len(states.owners), STATES)
        is_sound = (self.log_priors.shape, self.stays.shape) == ((columns,), (count, length)) and (
            (self.stays > 0) & (self.stays < 1)
        ).all()
        fault = self.net.fault(self.front_end.dims, columns) or self.durations.fault(count)
        return fault or (None if is_sound else "its states do not fit its phones")


class _Columns(NamedTuple):
    hybrid: Hybrid
    columns: Ints

    def log_likelihoods(self, features: Floats) -> Floats:
        return self.hybrid.log_likelihoods(features).take(self.columns, axis=1)  # C-contiguous
