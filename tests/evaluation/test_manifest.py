import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fstasr.errors import InputError
from fstasr.evaluation.manifest import Entry, parse_manifest, read_manifest


@pytest.mark.parametrize(
    "content",
    [
        "id\tpath\tspeaker\tseconds\ttext\na\tx/a.wav\tann\t1.5\tyes, sir\nb\tb.wav\t\t2\t\n",
        'ID,Path,Speaker,Text\r\na,x/a.wav,ann,"yes, sir"\r\n,,,\r\nb,b.wav',
        "sep=;\nMy id, my corpus;;\n\nText; Path ;speaker\nyes, sir;x\\a.wav;ann\n;b.wav;\n",
        '"path"\t"speaker"\t"text"\n"x/a.wav"\t"ann"\t"yes, sir"\n"b.wav"\t""\t""'.encode("utf-16"),
        "path;speaker;text\nx/a.wav;ann;yes, sir\npath;speaker;text\nb.wav;;;;\n",
        "File Name;Speaker_ID;Transcript\nx/a.wav;ann;yes, sir\nb.wav;;\n",
        "client_id\tpath\tfile\tsentence\nann\tx/a.wav\tz\tyes, sir\n\tb.wav\tz\t\n",
    ],
    ids=["tsv", "csv", "titled", "quoted", "joined", "other names", "own name first"],
)
def test_as_spreadsheets_save_it(content, write, tmp_path):
    assert [entry[:4] for entry in read_manifest(write("m.tsv", content))] == [
        ("a", tmp_path / "x/a.wav", "ann", "yes, sir"),
        ("b", tmp_path / "b.wav", None, ""),
    ]


def test_a_single_column_and_an_absolute_path(write, tmp_path):
    audio = tmp_path / "a, b.wav"
    assert read_manifest(write("m/m.tsv", f"path\n{audio}")) == [
        Entry("a, b", audio, None, None, 2)
    ]


def test_stray_quotes_stay_text(write):
    texts = ['"so he said', 'and left"', '"no" she said', '"', 'a 12" disc']
    rows = "".join(f"{number}\t{text}\n" for number, text in enumerate(texts))
    assert [entry.text for entry in read_manifest(write("m.tsv", "id\ttext\n" + rows))] == texts


@given(st.lists(st.text('a ,;"\n', max_size=6), min_size=1), st.sampled_from("\t,;"))
def test_what_the_csv_module_writes(texts, delimiter):
    file = io.StringIO()
    rows = [("text", "id"), *((text, number) for number, text in enumerate(texts))]
    csv.writer(file, delimiter=delimiter, lineterminator="\n").writerows(rows)
    entries = parse_manifest(file.getvalue(), "m.csv")
    assert [entry.text for entry in entries] == [text.strip() for text in texts]
    assert entries[-1].line == len(texts) + 1 + "".join(texts[:-1]).count("\n")


@pytest.mark.parametrize("written", ["été/ô.wav", "e\u0301te\u0301/o\u0302.wav"])
@pytest.mark.parametrize("on_disk", ["été/ô.wav", "e\u0301te\u0301/o\u0302.wav", "été/o\u0302.wav"])
def test_any_normal_form_finds_the_file(written, on_disk, write):
    write(on_disk, "sound")
    [entry] = read_manifest(write("m.tsv", f"path\n{written}"))
    assert (entry.id, entry.path.read_text()) == ("ô", "sound")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a\ta.wav\n", "m.tsv:1: no header"),
        ("id\tpath\n", "no utterances"),
        ("id\ttext\tText\na\tb\tc", 'm.tsv:1: each of the columns "text", "Text" could be'),
        ("file,audio\na,b", 'could be the path; name just one "path"'),
        ("path\nx/a.wav\ny/a.wav", 'm.tsv:3: the id "a" is also on line 2'),
        ("id,text\na,yes, sir\n,no", "(?s)m.tsv:2: 3 cells.*m.tsv:3: no id"),
    ],
)
def test_bad_manifests(content, message, write):
    with pytest.raises(InputError, match=message):
        read_manifest(write("m.tsv", content))


def test_a_real_manifest(data):
    entries = read_manifest(data / "an4" / "test.tsv")
    assert (len(entries), sum(len(entry.text.split()) for entry in entries)) == (130, 773)
    assert all(entry.path.is_file() for entry in entries)
