"""The graph file: the fields of a `Graph`, written out and read back with every check."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from fstasr.container import Contents, Format
from fstasr.fst.arrays import ARC, EPSILON, ArrayFst
from fstasr.fst.transducer import Transducer
from fstasr.graph.acoustics import (
    LEAST_COST,
    UNIT,
    Acoustics,
    ModelIdentity,
    Shares,
    check_search_defaults,
)
from fstasr.graph.lookahead import G_ARC, G_STATE, REACH, LookaheadGrammar
from fstasr.graph.reserve import ENTRY, Reserve
from fstasr.types import StrPath

FORMAT = Format("graph", version=1, remedy="make it with fstasr compile")
_PARTS = "fst", "acoustics", "grammar", "shares", "loop", "reserve"
_ANY_LABEL = 1 << 31


def write(path: StrPath, fields: Mapping[str, Any]) -> None:
    layers = fields["layers"]
    metadata = {name: fields[name] for name in ("words", "unspoken")}
    metadata["layers"] = {name: (layer.inputs, layer.outputs) for name, layer in layers.items()}
    parts = {name: fields[name] for name in _PARTS}
    parts |= {f"layers.{name}": layer.fst for name, layer in layers.items()}
    arrays: dict[str, Any] = {}
    for prefix, part in parts.items():
        for name, value in part._asdict().items() if part is not None else ():
            (arrays if isinstance(value, np.ndarray) else metadata)[f"{prefix}.{name}"] = value
    FORMAT.write(path, metadata, arrays)


def read(path: StrPath) -> dict[str, Any]:
    with FORMAT.open(path) as contents:
        metadata, acoustics, grammar = contents.metadata, _acoustics(contents), _grammar(contents)
        words, unspoken = _texts(metadata["words"]), _texts(metadata["unspoken"])
        inputs = _ANY_LABEL if acoustics is None else len(acoustics.units)
        fst = _fst(contents, "fst", inputs, len(words))
        _require(_late_epsilon(fst))
        _require(None if grammar is None else grammar.fault(fst))
        layers = {name: _layer(contents, name) for name in metadata["layers"]}
        _require(_misfit(layers, words, acoustics, grammar))
        shares = _shares(contents, fst) if acoustics is not None and grammar is None else None
        loop = reserve = None
        if grammar is not None and "loop.start" in metadata:
            loop, reserve = _fst(contents, "loop", _ANY_LABEL, _ANY_LABEL), _reserve(contents)
            _require(reserve.fault(loop, fst, inputs, grammar.end_label))
            if len(words) != grammar.end_label or not set(reserve.slots).issubset(words):
                raise ValueError("its reserve does not fit its words")
    parts = zip(_PARTS, (fst, acoustics, grammar, shares, loop, reserve), strict=True)
    return dict(parts, words=words, unspoken=unspoken, layers=layers)


def _texts(value: Any) -> list[str]:
    if not isinstance(value, list):
        raise TypeError("a list of symbols is missing")
    "".join(value).encode(errors="surrogateescape")  # raises unless each could be printed
    return value


def _layer(contents: Contents, name: str) -> Transducer:
    inputs, outputs = map(_texts, contents.metadata["layers"][name])
    return Transducer(_fst(contents, f"layers.{name}", len(inputs), len(outputs)), inputs, outputs)


def _misfit(
    layers: Mapping[str, Transducer],
    words: Sequence[str],
    acoustics: Acoustics | None,
    grammar: LookaheadGrammar | None,
) -> str | None:
    """How the layers disagree with each other or with the graph, or None if they do not."""
    if acoustics is None:
        return "it has layers and no HMMs" if layers or grammar is not None else None
    names = ["C", *"R" * ("R" in layers), "L", *"G" * (grammar is None)]
    own_words = words if grammar is None else words[: grammar.end_label]
    is_sound = (
        len(layers["C"].inputs) == len(acoustics.units)
        and all(layers[a].outputs == layers[b].inputs for a, b in pairwise(names))
        and (grammar is None or len(own_words) == grammar.end_label)
        and set(layers["L"].outputs).issuperset(own_words)
        and ("tags" not in layers or set(layers["tags"].inputs).issuperset(words))
    )
    if not is_sound:
        return "its layers do not fit each other"
    return _late_epsilon(layers["tags"].fst) if "tags" in layers else None


def _require(fault: str | None) -> None:
    if fault is not None:
        raise ValueError(fault)


def _late_epsilon(fst: ArrayFst) -> str | None:
    """The search takes a state's epsilon arcs to come before its others."""
    is_epsilon = fst.arcs["ilabel"] == EPSILON
    after_others = 1 + np.flatnonzero(is_epsilon[1:] & ~is_epsilon[:-1])
    return None if np.isin(after_others, fst.offsets).all() else "its arcs are not sorted"


def _fst(contents: Contents, prefix: str, inputs: int, outputs: int) -> ArrayFst:
    fst = ArrayFst(
        int(contents.metadata[f"{prefix}.start"]),
        contents.array(f"{prefix}.offsets", "<u4"),
        contents.array(f"{prefix}.arcs", ARC),
        contents.array(f"{prefix}.final_costs", "<f4"),
    )
    _require(fst.fault())
    highest_input, highest_output = (fst.arcs[tape].max(initial=0) for tape in ("ilabel", "olabel"))
    if fst.start < 0 or highest_input >= inputs or highest_output >= outputs:
        raise ValueError("a label or the start state does not exist")
    if min(fst.arcs["cost"].min(initial=0), fst.final_costs.min()) <= LEAST_COST:
        raise ValueError("a cost is far below zero")
    return fst


def _acoustics(contents: Contents) -> Acoustics | None:
    metadata = contents.metadata
    if "acoustics.model" not in metadata:
        return None
    model = ModelIdentity(*metadata["acoustics.model"])
    _require(model.fault())
    check_search_defaults(model.search_defaults)
    acoustics = Acoustics(
        model,
        int(metadata["acoustics.num_columns"]),
        _texts(metadata["acoustics.phones"]),
        int(metadata["acoustics.first_filler"]),
        contents.array("acoustics.units", UNIT),
        contents.array("acoustics.columns", "<i4", ndim=2),
        contents.array("acoustics.topologies", "<i4"),
        contents.array("acoustics.transition_costs", "<f4", ndim=3),
        contents.array("acoustics.loop", "<i4"),
    )
    _require(acoustics.fault())
    return acoustics


def _shares(contents: Contents, fst: ArrayFst) -> Shares:
    shares = Shares(*(contents.array(f"shares.{name}", "<f4") for name in Shares._fields))
    if (len(shares.arcs), len(shares.finals)) != (len(fst.arcs), fst.num_states):
        raise ValueError("its pronunciation costs do not fit its arcs")
    if not (np.isfinite(shares.arcs).all() and (shares.finals > LEAST_COST).all()):
        raise ValueError("a pronunciation cost is not a number")
    return shares


def _reserve(contents: Contents) -> Reserve:
    phones, slots, words = (_texts(contents.metadata[f"reserve.{n}"]) for n in Reserve._fields[:3])
    offsets, symbols = (contents.array(f"reserve.{name}", "<u4") for name in ("offsets", "symbols"))
    return Reserve(phones, slots, words, offsets, contents.array("reserve.entries", ENTRY), symbols)


def _grammar(contents: Contents) -> LookaheadGrammar | None:
    if "grammar.start" not in contents.metadata:
        return None
    return LookaheadGrammar(
        int(contents.metadata["grammar.start"]),
        float(contents.metadata["grammar.start_onward"]),
        int(contents.metadata["grammar.end_label"]),
        contents.array("grammar.states", G_STATE),
        contents.array("grammar.arcs", G_ARC),
        contents.array("grammar.reaches", REACH),
        contents.array("grammar.aliases", "<u4"),
    )
