"""The graph file: the fields of a `Graph`, written out and read back with every check."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fstasr.container import Contents, Format
from fstasr.fst.arrays import ARC, EPSILON, ArrayFst
from fstasr.fst.transducer import Transducer
from fstasr.graph.acoustics import UNIT, Acoustics, ModelIdentity, Shares, check_search_defaults
from fstasr.graph.lookahead import G_ARC, G_STATE, REACH, LookaheadGrammar
from fstasr.graph.reserve import ENTRY, Reserve
from fstasr.types import StrPath

FORMAT = Format("graph", version=1, remedy="make it with fstasr compile")


def write(path: StrPath, fields: Mapping[str, Any]) -> None:
    layers = fields["layers"]
    metadata = {name: fields[name] for name in ("words", "unspoken")}
    metadata["layers"] = {name: (layer.inputs, layer.outputs) for name, layer in layers.items()}
    parts = {
        name: fields[name] for name in ("fst", "acoustics", "grammar", "shares", "loop", "reserve")
    }
    parts |= {f"layers.{name}": layer.fst for name, layer in layers.items()}
    arrays: dict[str, Any] = {}
    for prefix, part in parts.items():
        for name, value in part._asdict().items() if part is not None else ():
            (arrays if isinstance(value, np.ndarray) else metadata)[f"{prefix}.{name}"] = value
    FORMAT.write(path, metadata, arrays)


def read(path: StrPath) -> dict[str, Any]:
    with FORMAT.open(path) as contents:
        metadata, acoustics, grammar = contents.metadata, _acoustics(contents), _grammar(contents)
        inputs = 1 << 31 if acoustics is None else len(acoustics.units)
        fst = _fst(contents, "fst", inputs, len(metadata["words"]))
        _require(_late_epsilon(fst))
        _require(None if acoustics is None else acoustics.fault())
        _require(None if grammar is None else grammar.fault(fst))
        layers = {
            name: Transducer(_fst(contents, f"layers.{name}", *map(len, tapes)), *tapes)
            for name, tapes in metadata["layers"].items()
        }
        _require(_late_epsilon(layers["tags"].fst) if "tags" in layers else None)
        shares = _shares(contents, fst) if acoustics is not None and grammar is None else None
        fields = {name: metadata[name] for name in ("words", "unspoken")}
        if acoustics is not None and grammar is not None and "loop.start" in metadata:
            loop, reserve = _fst(contents, "loop", 1 << 31, 1 << 31), _reserve(contents)
            _require(reserve.fault(loop, fst, inputs, grammar.end_label))
            fields |= {"loop": loop, "reserve": reserve}
    fields |= {"fst": fst, "acoustics": acoustics, "grammar": grammar}
    return fields | {"shares": shares, "layers": layers}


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
    return fst


def _acoustics(contents: Contents) -> Acoustics | None:
    metadata = contents.metadata
    if "acoustics.model" not in metadata:
        return None
    model = ModelIdentity(*metadata["acoustics.model"])
    check_search_defaults(model.search_defaults)
    return Acoustics(
        model,
        int(metadata["acoustics.num_columns"]),
        metadata["acoustics.phones"],
        int(metadata["acoustics.first_filler"]),
        contents.array("acoustics.units", UNIT),
        contents.array("acoustics.columns", "<i4", ndim=2),
        contents.array("acoustics.topologies", "<i4"),
        contents.array("acoustics.transition_costs", "<f4", ndim=3),
        contents.array("acoustics.loop", "<i4"),
    )


def _shares(contents: Contents, fst: ArrayFst) -> Shares:
    shares = Shares(*(contents.array(f"shares.{name}", "<f4") for name in Shares._fields))
    if (len(shares.arcs), len(shares.finals)) != (len(fst.arcs), fst.num_states):
        raise ValueError("its pronunciation costs do not fit its arcs")
    return shares


def _reserve(contents: Contents) -> Reserve:
    phones, slots, words = (contents.metadata[f"reserve.{name}"] for name in Reserve._fields[:3])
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
