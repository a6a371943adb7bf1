"""Transducers with symbols as OpenFst binaries, alone or in a FAR archive."""

import re
import struct
from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from fstasr.errors import InputError, quote, quote_some, suggestion
from fstasr.fst.arrays import MAX_COST, ArrayFst
from fstasr.fst.escaping import escape
from fstasr.fst.naming import Table, name_labels
from fstasr.fst.openfst import MAGIC, parse_checked, reporting_damage
from fstasr.fst.transducer import Transducer
from fstasr.textfile import clean

if TYPE_CHECKING:
    import pynini

# Both kinds of archive hold keys, each followed by its FST. A table ends in an index of the keys'
# places, with their count before and after. A list ends in an empty key.
_TABLE, _LIST = struct.pack("<ii", 2125656924, 1), struct.pack("<ii", 5656924, 1)
ARCHIVE_MAGICS = (_TABLE, _LIST)
_FST_HEADER = re.compile(re.escape(MAGIC) + rb"[\x01-\x40]\0\0\0[a-z]{4}")
_MAX_KEY_BYTES = 4096


def parse_binary(
    data: bytes, inputs: Table | None = None, outputs: Table | None = None
) -> Transducer:
    """A checked FST. The tables given take the place of its own."""
    parsed = parse_checked(data)
    fst = _with_bounded_costs(parsed.fst)
    return name_labels(fst, inputs or parsed.input_symbols, outputs or parsed.output_symbols)


def with_tables(transducer: Transducer) -> "pynini.Fst":
    import pynini

    from fstasr.fst.convert import to_pynini

    def table(symbols: Sequence[str]) -> pynini.SymbolTable:
        result = pynini.SymbolTable("symbols")
        for label, symbol in enumerate(symbols):
            result.add_symbol(escape(symbol), label)
        return result

    machine = to_pynini(transducer.fst).set_input_symbols(table(transducer.inputs))
    return machine.set_output_symbols(table(transducer.outputs))


def archive_of(name: str, fst: bytes) -> bytes:
    """An archive with one member."""
    key = name.encode(errors="replace")
    index = struct.pack("<qqq", 1, len(_TABLE), 1)
    return b"".join([_TABLE, struct.pack("<i", len(key)), key, fst, index])


def archive_member(data: bytes, name: str | None) -> bytes:
    """The bytes of one FST in an archive. A lone member needs no name."""
    members = {}
    with reporting_damage("archive"):
        places = _table_places(data) if data.startswith(_TABLE) else _list_places(data)
        for start, end in pairwise(places):
            body = start + 4 + struct.unpack_from("<I", data, start)[0]
            members[clean(data[start + 4 : body].decode(errors="replace"))] = slice(body, end)
    names = list(members)
    if not names:
        raise InputError("the archive is empty", "check what made it")
    if name is None and len(names) > 1:
        cause = f"the archive holds {quote_some(names, 10)}"
        raise InputError(cause, f"name one, as in FILE.far:{names[0]}")
    name = names[0] if name is None else clean(name)
    if name not in members:
        remedy = suggestion(name, names, f"choose from {quote_some(names, 10)}")
        raise InputError(f"the archive has no member {quote(name)}", remedy)
    return data[members[name]]


def _with_bounded_costs(fst: ArrayFst) -> ArrayFst:
    both = fst.arcs["cost"], fst.final_costs
    if (least := min(costs.min(initial=0) for costs in both)) < -MAX_COST:
        raise InputError(f"it has a cost of {least:g}", "copy or build it again")
    costs, final_costs = (np.where(costs > MAX_COST, np.float32(np.inf), costs) for costs in both)
    return fst.with_arcs(cost=costs)._replace(final_costs=final_costs)


def _table_places(data: bytes) -> list[int]:
    """Where each key starts, and where the last member ends."""
    (count,) = struct.unpack("<Q", data[-8:])
    end = len(data) - 8 * (count + 2)
    if end < len(_TABLE) or data[end : end + 8] != data[-8:]:
        raise ValueError("its index is missing")
    return [*struct.unpack_from(f"<{count}Q", data, end + 8), end]


def _list_places(data: bytes) -> list[int]:
    """As for a table. A list gives no sizes, so each key is sought behind an FST's header."""
    places = []
    for header in _FST_HEADER.finditer(data):
        for size in range(1, min(_MAX_KEY_BYTES, header.start() - len(_LIST))):
            if data.startswith(struct.pack("<i", size), header.start() - size - 4):
                places.append(header.start() - size - 4)
                break
    if not data.endswith(bytes(4)):
        raise ValueError("its end is missing")
    return [*places, len(data) - 4]
