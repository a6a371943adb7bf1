import gzip
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fstasr import textfile
from fstasr.errors import InputError
from fstasr.lexicon.dictionary import Lexicon, Pronunciation
from fstasr.lm import corpus
from fstasr.lm.corpus import read_corpus

CLEAN = "<s> ô c# </s> <s> <eps> [noise] ô </s>"


def spelled(texts, **options):
    words, tokens = read_corpus(texts, **options)
    return " ".join(words[i] for i in tokens)


@pytest.mark.parametrize(
    "content",
    [
        "ô c#\n<eps> [noise] ô",
        "\ufeff\r\n o\u0302\tc# \r\n \r\n<S> <eps>  [noise] ô </S>\r\n<s> </s>\r\n",
        gzip.compress("ô c#\n<eps> [noise] ô\n".encode("utf-16")),
        "id\tpath\ttext\n1\tx.wav\tô c#\n2\ty.wav\t\n3\tz.wav\t<eps> [noise] ô\n",
        'id,text\n1,"ô\nc#"\n2,<eps> [noise] ô\n',
    ],
)
def test_files_as_people_save_them(write, content, caplog):
    assert spelled(str(write("text", content))) == CLEAN
    assert not caplog.messages


def test_folders_files_and_sentences(write, tmp_path):
    last = write("books/z/last", "<eps> [noise] ô")
    write("books/first", "ô c#")
    write("books/.git/index", b"\0")
    assert spelled(tmp_path / "books") == CLEAN
    assert spelled(["o\u0302 c#", last]) == CLEAN
    assert spelled(iter([("ô", "c#"), [], "<eps> [noise] ô"])) == CLEAN


@given(st.lists(st.lists(st.sampled_from(["a", "b", "<s>", "</s>", "<UNK>", "\n"]))))
def test_markers_and_line_ends_divide_sentences(tmp_path_factory, sentences):
    lines = ["b", *map(" ".join, sentences)]
    runs = re.split(r"</?s>|\n", "\n".join(lines).lower())
    expected = " ".join(f"<s> {' '.join(run.split())} </s>" for run in runs if run.split())
    path = tmp_path_factory.getbasetemp() / "markers.txt"
    path.write_text("\n".join(lines))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(textfile, "_BLOCK_CHARACTERS", 5)
        patch.setattr(corpus, "_BLOCK_SENTENCES", 2)
        assert spelled(lines) == spelled(path) == expected


def test_a_marker_inside_a_line_is_reported(caplog):
    spelled(["<s> a </s> <s> b </s> (id)", "<s> c"])
    assert caplog.messages == ["sentences that begin at <s> or </s> inside a line: 2"]


def test_a_file_name_given_as_a_sentence_is_reported(write, caplog):
    spelled([str(write("text", "a"))])
    assert "is taken for a sentence; give a file as a Path" in caplog.text


def test_phones(caplog):
    the = [Pronunciation(("DH", "IY"), 0.2), Pronunciation(("DH", "AH"), 0.8)]
    lexicon = Lexicon({"the": the, "A": ["AH", "EY"], "odd": "<s>"})
    expected = "<s> DH AH <unk> AH </s> <s> <unk> <unk> </s>"
    assert spelled(["the cat a", "<unk> odd"], spell_with=lexicon) == expected
    assert 'lacks 1 of the text\'s words, which become <unk>: "cat"' in caplog.text
    assert spelled(["the a"], spell_with=lexicon, reverse=True) == "<s> AH AH DH </s>"
    with pytest.raises(InputError, match="none of the text's words"):
        spelled(["cat"], spell_with=lexicon)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("\n<s> </s>\n", "no words"),
        ("id\tpath\n1\tx.wav", 'text: this manifest has no column "text"'),
        (b"a\ncaf\xe9", "text:2: byte 0xe9"),
    ],
)
def test_bad_files(write, content, message):
    with pytest.raises(InputError, match=message):
        read_corpus(write("text", content))


def test_nothing_to_read(tmp_path):
    for texts, message in ([], "no words"), (tmp_path, "no files"), (tmp_path / "x", "no such"):
        with pytest.raises(InputError, match=message):
            read_corpus(texts)
