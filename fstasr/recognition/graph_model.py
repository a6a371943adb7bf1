"""Finding the acoustic model of a graph, and checking that it is the right one."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from fstasr.acoustic.model import AcousticModel, as_acoustic_model, load_model
from fstasr.errors import InputError
from fstasr.graph.graph import Graph
from fstasr.types import StrPath

if TYPE_CHECKING:
    from fstasr.recognition.adaptation import Adapter


class GraphModel:
    """Unless it is given, it is loaded only when needed, since scores can do without it."""

    def __init__(self, graph: Graph, columns: int, source: StrPath | AcousticModel | None) -> None:
        """The graph reads so many `columns`."""
        self._identity = graph.acoustics.model if graph.acoustics else None
        self._columns = columns
        self.given = None if source is None else self._checked(as_acoustic_model(source))

    @property
    def exists(self) -> bool:
        """One is given, or the graph names one."""
        return bool(self.given or (self._identity and self._identity.name))

    @property
    def key(self) -> str:
        """What tells adapted models apart, since they keep the digest, and perhaps the name."""
        return repr(np.ravel(self.given.front_end.offset).tolist()) if self.given else ""

    @cached_property
    def loaded(self) -> AcousticModel:
        if self.given is not None:
            return self.given
        if self._identity is None:
            remedy = "give scores, or a model with --model"
            raise InputError("an OpenFst graph reads scores", remedy)
        if not (name := self._identity.name):
            cause = "a graph that was compiled with --tokens reads scores"
            raise InputError(cause, "run your network, and give its output")
        try:
            model = load_model(name)
        except InputError as error:
            cause = f"the graph's acoustic model does not load ({error.cause})"
            raise InputError(cause, "say where it is with --model", path=name) from None
        return self._checked(model)

    @cached_property
    def adapter(self) -> "Adapter":
        from fstasr.recognition.adaptation import Adapter  # which most runs can do without

        return Adapter(self.loaded)

    def _checked(self, model: AcousticModel) -> AcousticModel:
        identity = self._identity
        if identity and identity.digest != model.digest:
            name = identity.name or "its --tokens"
            cause = f"the graph was compiled for other model files, those of {name}"
            raise InputError(cause, "compile it again with this model", path=model.name)
        if not (identity and identity.reads_segments) and model.num_columns < self._columns:
            cause = f"it has {model.num_columns} columns, and the graph reads {self._columns}"
            raise InputError(cause, "use the model that the graph was built for", path=model.name)
        return model
