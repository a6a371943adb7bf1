"""Tables as people save them, and model files as nobody should."""

import random
from contextlib import suppress

import numpy as np
import pytest
import soundfile

import fstasr
from fstasr.acoustic.segmental.phone_table import parse_phone_table, read_phone_table
from fstasr.acoustic.trained import FORMAT
from fstasr.graph import tables
from fstasr.graph.context_maps import ContextMap, parse_lines, word_phones_in
from fstasr.graph.contexts import Contexts
from fstasr.training.boundary_classes import listed_classes
from fstasr.training.groups import read_groups
from tests.conftest import ROOT
from tests.damage import changed_contents, mangled_texts
from tests.training.conftest import RATE

PHONES = "SIL", "A", "B", "Ô"
TABLES = {
    "map": (
        lambda path: parse_lines(tables.read_table(path), PHONES, path),
        "phone|state|left|right|word|unit/A|*|B #Ô|#|ça|one, or two/B|3|*|*|*|u",
    ),
    "classes": (
        lambda path: listed_classes(path, PHONES).tolist(),
        "left|right|class/A Ô|-|a; b/*|B|c",
    ),
    "groups": (read_groups, "speaker|group/Zoë Lee|f/bo|m"),
    "phones": (
        lambda path: repr(read_phone_table(path)),
        "phone|prior|mean|variance/;|3|4.5|2/,|1|6|9",
    ),
}


def joined(rows, delimiter, quote=lambda cell: cell, end="\n"):
    return "".join(delimiter.join(map(quote, row)) + end for row in rows)


@pytest.mark.parametrize("kind", TABLES)
def test_a_table_reads_the_same_from_a_spreadsheet(write, kind):
    read, text = TABLES[kind]
    header, *rows = (row.split("|") for row in text.split("/"))
    padded = [["My table", ""], [""] * 3, [name.title() for name in header]]
    padded += [[*row, "", ""] for row in rows]
    expected = read(write("clean", joined(rows, " | ")))
    for content in (
        joined(padded, "\t", end="\r\n").encode("utf-16"),
        joined(padded, ",", '"{}"'.format).encode("utf-8-sig"),
        joined([["note", *row] for row in (header, *rows)], "|"),
        "sep=;\n" + joined(padded, ";", lambda cell: f'"{cell}"' if ";" in cell else cell),
        joined([row[::-1] for row in (header, *rows)], "\t\t").replace("Ô", "O\u0302"),
    ):
        assert read(write("my table.csv", content)) == expected


def test_a_decimal_comma_is_read_unless_it_may_mark_thousands():
    assert parse_phone_table("A;0,125;4,5;2", "t").durations.means == [4.5]
    with pytest.raises(fstasr.InputError, match=r't:1: the comma of "1,250" may mark decimals or'):
        parse_phone_table("A\t1,250\t4\t2", "t")


def test_a_speaker_has_one_group_in_whatever_case(write):
    assert read_groups(write("g", "ann F\nbea f\nann f")) == {"ann": "F", "bea": "F"}
    with pytest.raises(fstasr.InputError, match='g:2: "ann" is already in the group "f"'):
        read_groups(write("g", "ann f\nann m"))


@pytest.mark.parametrize("text", ["a\n" * (tables.MAX_LINES + 1), "a " * 60_000], ids=len)
def test_a_table_has_limits(write, text):
    with pytest.raises(fstasr.BudgetError, match="table may have"):
        read_groups(write("g", text))


@pytest.mark.parametrize("kind", TABLES)
def test_a_spoilt_table_is_read_or_refused_and_a_map_reads_back(write, kind):
    read, text = TABLES[kind]
    pieces = [*'|\t,;"#*- \n1A', " | ", "", "nan", "1e999", "\xa0"]
    for delimiter in " | ", "\t", ",":
        for changed in mangled_texts(text.replace("|", delimiter).replace("/", "\n"), 40, pieces):
            try:
                result = read(write("t", changed))
            except fstasr.InputError as error:
                assert error.path.endswith("t")  # noqa: PT017
                continue
            if kind == "map":
                saved = str(ContextMap(Contexts(PHONES, word_phones_in(result)), result))
                assert parse_lines(saved, PHONES) == result


def changed_models(kind):
    def dtype_of(name):
        is_whole = name.endswith(("sizes", "codebooks", "keys", "within", "between"))
        return "<i8" if is_whole else "<f4"

    return list(changed_contents(FORMAT, ROOT / f"tests/saved/{kind}-v1.model", dtype_of))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("kind", ["hmm", "adapted", "segment", "ssm", "hybrid", "posterior"])
def test_a_changed_model_with_a_good_checksum_is_refused_or_decodes(
    kind, language, recognizer, write
):
    write("hmm-v1.model", (ROOT / "tests/saved/hmm-v1.model").read_bytes())
    path, samples = write("m", ""), soundfile.read(language / "test0.wav", 3000)[0]
    for how, metadata, arrays in random.Random(0).sample(changed_models(kind), 25):
        FORMAT.write(path, metadata, arrays)
        with suppress(fstasr.InputError):
            result = recognizer(fstasr.load_model(path)).decode(samples, sample_rate=RATE)
            assert not np.isnan(result.cost), how


@pytest.mark.parametrize("kind", ["hmm", "posterior"])
def test_a_model_that_is_cut_short_is_refused(kind, write):
    whole = (ROOT / f"tests/saved/{kind}-v1.model").read_bytes()
    for size in 0, 16, 31, 32, 500, len(whole) - 1:
        with pytest.raises(fstasr.InputError, match=r"cut short|nor an fstasr model"):
            fstasr.load_model(write("m", whole[:size]))
