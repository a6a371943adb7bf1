import bz2
import gzip
import lzma
import pickle
from contextlib import nullcontext
from itertools import repeat

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fstasr import textfile
from fstasr.errors import BudgetError, InputError, ManyInputsError, caret
from fstasr.output import atomic_write
from fstasr.textfile import read_lines, read_text

TEXT = "hôte o t\n\nb B\n"


@pytest.mark.parametrize(
    "content",
    [
        *(
            TEXT.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace("ô", "o\u0302") + "\x1a",
        gzip.compress(TEXT.encode("utf-16")),
    ],
)
def test_a_file_as_people_save_it_is_the_clean_file(write, content):
    assert list(read_lines(write("a.txt", content))) == [(1, "hôte o t"), (3, "b B")]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"a\r\nh\xf4te", "a.txt:2: byte 0xf4 is not UTF-8 text; save the file as UTF-8"),
        (b"plenty of text\n" * 9 + b"\0", "a.txt:10: a NUL byte"),
        (b"PK\x03\x04\x14\0", "a.txt: this is a spreadsheet, document or zip archive; save it"),
        (b"{\\rtf1\\ansi go}", "a.txt: this is rich text"),
        (bz2.compress(b"text"), "bzip2"),
        (lzma.compress(b"text"), "xz"),
        (gzip.compress(b"text")[:-5], "a.txt: the file is damaged"),
    ],
)
def test_other_files_name_their_fault(write, content, message):
    with pytest.raises(InputError, match=message):
        read_text(write("a.txt", content))


def test_the_size_limit_applies_after_unzipping(write):
    with pytest.raises(BudgetError, match="more than 1,000 bytes"):
        read_text(write("a.gz", gzip.compress(b"a" * 10**6)), max_bytes=1000)


@given(text=st.text("a \n", max_size=20), size=st.integers(0, 5))
def test_blocks_and_limits_agree_with_splitting_at_once(text, size):
    lines = text.split("\n")
    with pytest.MonkeyPatch.context() as patch:
        for name in "_BLOCK_CHARACTERS", "MAX_LINES", "MAX_LINE_CHARACTERS":
            patch.setattr(textfile, name, size)
        numbered = [(n, line.strip()) for n, line in enumerate(lines, 1) if line.strip()]
        assert list(textfile.numbered_lines(text)) == numbered
        assert [line for b in textfile.blocks(text) for line in b.split("\n")] == text.splitlines()
        too_large = max(len(lines) - 1, *map(len, lines)) > size
        with pytest.raises(BudgetError) if too_large else nullcontext():
            textfile.check_lines(text, "a.txt")


def test_parsing_stops_when_no_more_faults_can_be_shown():
    def parse(line):
        raise InputError("bad")

    with pytest.raises(ManyInputsError) as error:
        textfile.parse_lines(enumerate(repeat("endless"), 1), parse, "a.txt")
    assert str(error.value).splitlines() == [f"a.txt:{n}: bad" for n in range(1, 101)]


def test_an_interrupted_write_leaves_the_old_file(write, tmp_path):
    def interrupted():
        with atomic_write(write("out.txt", "old")) as file:
            file.write(b"new")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_an_unwritable_place_is_an_input_error(write):
    with pytest.raises(InputError, match="cannot write"), atomic_write(write("a", "") / "b"):
        pass


def test_errors_escape_what_is_invisible_and_cross_processes():
    error = InputError("bad \x1b[2J", "fix it", path="f", line=3, excerpt=caret("a\u200bb c", 5))
    assert str(error) == "f:3: bad \\x1b[2J; fix it\n    a\\u200bb c\n             ^"
    many = ManyInputsError([error, error])
    assert str(pickle.loads(pickle.dumps(many))) == f"{error}\n{error}"
