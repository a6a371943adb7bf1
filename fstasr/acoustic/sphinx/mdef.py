"""The model definition: which senones and transitions each phone has in each context."""

from typing import NamedTuple

import numpy as np

from fstasr.acoustic.sphinx.binary import Cursor, ModelFile
from fstasr.graph.acoustics import MAX_HMM_STATES
from fstasr.graph.hmms import Position
from fstasr.textfile import clean, decode, numbered_lines
from fstasr.types import Bools, Ints

SILENCE = "SIL"
MAX_PHONES = 255
_STATES = f"its phones must all have one number of states, up to {MAX_HMM_STATES}"
_BYTE_ORDERS = {b"BMDF": "<", b"FDMB": ">"}
_UNIT = np.dtype([("sequence", "i4"), ("topology", "i4"), ("context", "u1", 4)])
_POSITIONS = {"i": Position.INTERNAL, "b": Position.FIRST, "e": Position.LAST, "s": Position.ONLY}


class Definition(NamedTuple):
    """A table of units. The monophones come first, in the order of `phones`, then the triphones."""

    phones: tuple[str, ...]
    is_filler: Bools
    """[phones]."""
    contexts: Ints
    """[triphones, 4]: the position in the word, the phone, the left phone and the right phone."""
    senones: Ints
    """[units, states]."""
    topologies: Ints
    """[units]."""
    num_senones: int

    def phone_of_senone(self) -> Ints:
        """[senones]: the phone that uses each."""
        phone_of_unit = np.append(np.arange(len(self.phones)), self.contexts[:, 1])
        phones = np.zeros(self.num_senones, np.int64)
        phones[self.senones] = phone_of_unit[:, None]
        return phones

    def unit_in_context(self) -> Ints:
        """[position, phone, left, right]: the nearest unit that the model has.

        That is the triphone itself; or it in another position; or either of those with silence
        across the word boundary; or the monophone.
        """
        size, silence = len(self.phones), self.phones.index(SILENCE)
        phones = np.arange(size, dtype=np.int32)
        seen = np.full((len(Position), size, size, size), -1, np.int32)
        seen[tuple(self.contexts.T)] = size + np.arange(len(self.contexts))
        seen[:, self.is_filler] = -1
        for units_elsewhere in seen.copy():
            np.copyto(seen, units_elsewhere, where=seen < 0)
        heard_as = np.where(self.is_filler, silence, phones)
        units = seen[:, :, heard_as[:, None], heard_as]
        for position in Position:
            left = np.array([silence]) if position & Position.FIRST else heard_as
            right = np.array([silence]) if position & Position.LAST else heard_as
            for fallback in seen[position][:, left[:, None], right], phones[:, None, None]:
                np.copyto(units[position], fallback, where=units[position] < 0)
        return units


def read_definition(file: ModelFile) -> Definition:
    """Read an `mdef`, binary or text. All its indexes but the topologies are checked."""
    byte_order = _BYTE_ORDERS.get(file.content[:4])
    table = _read_binary(Cursor(file, 4, byte_order)) if byte_order else _read_text(file)
    phones, contexts = table.phones, table.contexts
    if SILENCE not in phones or not len(set(phones)) == len(phones) <= MAX_PHONES:
        raise file.damaged(f"it must list up to {MAX_PHONES} distinct phones, {SILENCE} among them")
    if (contexts >= [len(Position), len(phones), len(phones), len(phones)]).any():
        raise file.damaged("a triphone has a phone or position that does not exist")
    if not 0 <= table.senones.min() <= table.senones.max() < table.num_senones:
        raise file.damaged("a phone has a senone that does not exist")
    table.is_filler[phones.index(SILENCE)] = True
    return table


def _read_binary(cursor: Cursor) -> Definition:
    file = cursor.file
    if cursor.integers(1) != [1]:
        raise file.damaged("only version 1 of the binary format is known")
    cursor.counted_bytes()  # a description of the format
    num_phones, num_units, states, _, num_senones, _, sequences, _, nodes, _ = cursor.integers(10)
    if not 1 <= states <= MAX_HMM_STATES:  # 0 says that they differ
        raise file.damaged(_STATES)
    if not 1 <= num_phones <= num_units:
        raise file.damaged("the sizes in its header do not add up")
    names = file.content[cursor.position :].split(b"\0", num_phones)[:num_phones]
    cursor.array("u4", (sum(len(name) + 1 for name in names) + 3) // 4)
    cursor.array("u8", nodes)  # a search tree, which repeats what the units say
    units = cursor.array(_UNIT, num_units)
    is_counted = cursor.integers(1) == [sequences * states]
    senones = cursor.array("u2", sequences, states).astype(np.int32)
    if not is_counted or not 0 <= units["sequence"].min() <= units["sequence"].max() < sequences:
        raise file.damaged("a phone has a senone sequence that does not exist")
    return Definition(
        phones=tuple(clean(name.decode(errors="replace")) for name in names),
        is_filler=units["context"][:num_phones, 0] != 0,
        contexts=units["context"][num_phones:],
        senones=senones.take(units["sequence"], axis=0),
        topologies=units["topology"].astype(np.int32),
        num_senones=num_senones,
    )


def _read_text(file: ModelFile) -> Definition:
    lines = (pair for pair in numbered_lines(decode(file.content, file.path)) if pair[1][0] != "#")
    if next(lines, (0, ""))[1] != "0.3":
        raise file.damaged("this is not a Sphinx model definition of version 0.3")
    counts: dict[str, int] = {}
    ids: dict[str, int] = {}
    is_filler: list[bool] = []
    contexts: list[tuple[int, ...]] = []
    rows: list[list[int]] = []
    for number, line in lines:
        try:
            if len(fields := line.split()) == 2:
                counts[fields[1]] = int(fields[0])
                continue
            phone, left, right, position, kind, *indexes, end = fields
            if position == "-" and not contexts:
                ids[phone] = len(ids)
                is_filler.append(kind == "filler")
            else:
                contexts.append((_POSITIONS[position], ids[phone], ids[left], ids[right]))
            rows.append([int(index) for index in indexes])
            is_sound = end == "N" and 2 <= len(indexes) == len(rows[0])
            is_sound = is_sound and 0 <= min(rows[-1]) <= max(rows[-1]) < 1 << 31
        except (ValueError, KeyError):
            is_sound = False
        if not is_sound:
            form = "PHONE LEFT RIGHT POSITION KIND MATRIX SENONES... N"
            raise file.damaged(f"expected {form}, like the lines before it", line=number)
    declared = counts.get("n_base"), counts.get("n_tri"), len(rows)
    if not rows or declared != (len(ids), len(contexts), len(ids) + len(contexts)):
        raise file.damaged("it does not list as many phones as its header says")
    table = np.array(rows, np.int32)
    if table.shape[1] > 1 + MAX_HMM_STATES:
        raise file.damaged(_STATES)
    return Definition(
        phones=tuple(ids),
        is_filler=np.array(is_filler),
        contexts=np.array(contexts, np.int32).reshape(-1, 4),
        senones=table[:, 1:],
        topologies=table[:, 0],
        num_senones=counts.get("n_tied_state", 0),
    )
