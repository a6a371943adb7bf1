"""Getting an inventory: a built-in one, a user's table, or one that lets every symbol through."""

from collections.abc import Iterable, Sequence
from itertools import dropwhile

from fstasr.errors import InputError, quote, raise_all
from fstasr.lexicon.arpabet import Arpabet
from fstasr.lexicon.features import Features, Inventory, full_name
from fstasr.lexicon.ipa import Ipa
from fstasr.spreadsheets import DELIMITERS, Row, rows_of
from fstasr.textfile import read_text
from fstasr.types import StrPath

MAX_FILE_BYTES = 1 << 22
BUILT_IN = {"arpabet": Arpabet, "ipa": Ipa}

_VALUES = {"+": True, "1": True, "+1": True, "-": False, "−": False, "–": False, "-1": False}


class OpenInventory(Inventory):
    """Any symbol is a phone. Those that look like ARPAbet or IPA have its features."""

    def __init__(self) -> None:
        self._arpabet, self._ipa = Arpabet(), Ipa()
        super().__init__("", {})
        self.phones = self._arpabet.phones + self._ipa.phones
        self.terms = self._ipa.terms

    def features(self, bare: str) -> Features | None:
        return self._table_of(bare).features(bare)

    def identity(self, bare: str) -> str:
        return self._ipa.identity(bare) if self._ipa.features(bare) else bare

    def knows(self, phone: str) -> bool:
        return True

    def stressed(self, bare: str, level: int) -> str:
        return self._table_of(bare).stressed(bare, level)

    def is_onset(self, cluster: Sequence[str]) -> bool:
        known = all(self._table_of(bare).features(bare) for bare in cluster)
        return self._table_of(cluster[0]).is_onset(cluster) if known else len(cluster) == 1

    def _candidates(self, bare: str, values: Features) -> Iterable[str]:
        return self._table_of(bare)._candidates(bare, values)

    def _table_of(self, bare: str) -> Inventory:
        return self._arpabet if self._ipa.features(bare) is None else self._ipa


def read_inventory(path: StrPath) -> Inventory:
    """A table with a header of feature names, then a row for each phone: `PHONE + - 0 ...`.

    Tabs, commas, semicolons or spaces separate the columns. 0 or an empty cell means that the
    feature does not apply, except in a table of 1 and 0 only, where 0 is minus.
    """
    rows = _rows(path)
    if len(rows) < 2:
        remedy = "write a line of feature names, then a line of + and - for each phone"
        raise InputError("the table has no phones", remedy, path=path)
    (header_line, header), *rows = rows
    unlabelled = all(len(cells) == len(header) + 1 for _, cells in rows)
    names = [full_name("_".join(name.split())) for name in (header if unlabelled else header[1:])]
    if len(set(names)) < len(names) or "" in names or set(names) & _VALUES.keys():
        cause = "the first line does not name each feature once"
        raise InputError(cause, "start like this: phone voice nasal", path=path, line=header_line)
    binary = {cell for _, cells in rows for cell in cells[1:]} <= {"0", "1"}
    meanings = _VALUES | {"0": False} if binary else _VALUES
    table: dict[str, Features] = {}
    problems = []
    for line, (phone, *cells) in rows:
        if len(cells) != len(names):
            cause = f"{quote(phone)} has {len(cells)} values for {len(names)} features"
            remedy = "give one for each, with 0 where it does not apply"
        elif odd := [cell for cell in cells if cell not in (*_VALUES, "0", "")]:
            cause, remedy = f"{quote(odd[0])} is not the value of a feature", "write +, - or 0"
        elif phone.split() != [phone]:
            cause, remedy = f"{quote(phone)} is not a phone", "write one symbol, with no spaces"
        elif phone in table:
            cause, remedy = f"{quote(phone)} is listed twice", "remove one of its lines"
        else:
            values = zip(names, cells, strict=True)
            table[phone] = {name: meanings[cell] for name, cell in values if cell in meanings}
            continue
        problems.append(InputError(cause, remedy, path=path, line=line))
    raise_all(problems)
    return Inventory(str(path), table)


def _rows(path: StrPath) -> list[Row]:
    """The header and the rows below it, without comments or a title."""
    text = read_text(path, max_bytes=MAX_FILE_BYTES)
    lines = ["" if line.startswith(("; ", ";;")) else line for line in text.split("\n")]
    filled = [line.rstrip() for line in lines if line.strip()]
    usual = (d for d in DELIMITERS if 2 * sum(d in line for line in filled) > len(filled))
    if (delimiter := next(usual, None)) is None:
        return [(number, line.split()) for number, line in enumerate(lines, 1) if line.strip()]
    rows = list(rows_of(lines, delimiter))
    titled = any(len(cells) > 2 for _, cells in rows)  # or a lone cell may name the one feature
    rows = list(dropwhile(lambda row: titled and len(row[1]) == 1, rows))
    for number, cells in rows[1:]:  # empty cells at the end count, up to the header's width
        written = min(lines[number - 1].count(delimiter) + 1, len(rows[0][1]))
        cells += [""] * (written - len(cells))
    return rows
