import gzip
import io
import logging
import pickle
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import kaldiio
import numpy as np
import pytest

from fstasr.acoustic import kaldi
from fstasr.acoustic.matrices import as_log_scores, list_matrices
from fstasr.errors import BudgetError, InputError

RNG = np.random.default_rng(0)
MATRICES = {key: RNG.normal(size=(40, 6)).astype(np.float32) for key in ["b", "é", "a"]}


def load_all(path):
    entries = list(list_matrices(path))
    with ThreadPoolExecutor(4) as pool:
        return list(pool.map(lambda entry: (entry[0], entry[1]()), entries))


def assert_holds(path, expected, tolerance=1e-6):
    found = load_all(path)
    assert [key for key, _ in found] == list(expected)
    for key, matrix in found:
        np.testing.assert_allclose(matrix, expected[key], atol=tolerance)


def saved(save, *arguments, **options):
    file = io.BytesIO()
    save(file, *arguments, **options)
    return file.getvalue()


def test_numpy_files(write):
    matrix = MATRICES["a"]
    assert_holds(write("utt.1.NPY", saved(np.save, matrix.T)), {"utt.1": matrix.T})
    assert_holds(write("lone.npz", saved(np.savez, matrix)), {"lone": matrix})
    assert_holds(write("many.npz", saved(np.savez_compressed, **MATRICES)), MATRICES)


@pytest.mark.parametrize("name", ["feats.ark", "feats_ascii.ark", "feats_compressed.ark"])
def test_kaldis_own_archives(data, write, name):
    path = data / "formats" / "archives" / name
    expected = dict(kaldiio.load_ark(str(path)))
    assert_holds(path, expected)
    assert_holds(write("a.ark.gz", gzip.compress(path.read_bytes())), expected)


@pytest.mark.parametrize(
    "options", [{}, {"text": True}, *({"compression_method": n} for n in (2, 3, 5))]
)
def test_archives_and_scripts_of_each_encoding(tmp_path, options):
    doubles = {key: matrix.astype(float) for key, matrix in MATRICES.items()}
    kaldiio.save_ark(str(tmp_path / "a.ark"), doubles, scp=str(tmp_path / "a.scp"), **options)
    for name in "a.ark", "a.scp":
        assert_holds(tmp_path / name, MATRICES, 0.05 if "compression_method" in options else 1e-6)


def test_text_archives_as_people_write_them(write):
    path = write("a.ark", "\ufeffa [\r\n 0 -1.5\r\n -inf 1e-1 ]\r\n\r\nb\t[ 1 2 ]\nc [ ]\n\n")
    assert_holds(path, {"a": [[0, -1.5], [-np.inf, 0.1]], "b": [[1, 2]], "c": np.empty((0, 0))})
    assert_holds(write("empty.ark", ""), {})


def test_script_ranges_are_inclusive_and_paths_may_be_beside_the_script(write):
    matrix = MATRICES["a"]
    write("my a.ark", saved(kaldiio.save_ark, {"a": matrix}))
    write("alone.mat", saved(kaldiio.save_mat, matrix))
    lines = "p my a.ark:2[3:5]\nq my a.ark:2[0:41,1:2]\nr alone.mat[:,4:4]\n"
    assert_holds(
        write("a.scp", lines), {"p": matrix[3:6], "q": matrix[:, 1:3], "r": matrix[:, 4:5]}
    )


@pytest.mark.parametrize(
    ("place", "message"),
    [
        ("touch ran |", ":1: .*does not run commands"),
        ("| touch ran", ":1: .*does not run commands"),
        ("", ":1: .*names no file"),
        ("absent.ark:2", ":1: .*no file"),
        ("a.ark:2[0:99]", ":1: .*40 by 6"),
        ("a.ark:2[5:4]", ":1: .*40 by 6"),
        ("a.ark:7", "no whole matrix at byte 7"),
        ("a.ark:99999", "no whole matrix"),
    ],
)
def test_a_bad_script_line_fails_alone(write, tmp_path, monkeypatch, place, message):
    monkeypatch.chdir(tmp_path)
    write("a.ark", saved(kaldiio.save_ark, MATRICES))
    loaders = dict(list_matrices(write("a.scp", f"bad {place}\ngood a.ark:2\n")))
    with pytest.raises(InputError, match=message):
        loaders["bad"]()
    np.testing.assert_array_equal(loaders["good"](), MATRICES["b"])
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.ark", b"good [ 1 ]\nbad PKL" + pickle.dumps([1]), "pickle"),
        ("a.npz", saved(np.savez, bad=np.array([{}]), good=[[1]]), "pickle"),
        ("a.ark", b"bad [ 1 2\n 3 ]\ngood [ 1 ]\n", "malformed"),
        ("a.ark", b"bad [ 1 x ]\ngood [ 1 ]\n", "malformed"),
        ("a.ark", b"good [ 1 ]\nbad [ 1 2", "cut short"),
    ],
    ids=range(5),
)
def test_a_bad_entry_fails_alone(write, name, content, message):
    loaders = dict(list_matrices(write(name, content)))
    with pytest.raises(InputError, match=message):
        loaders["bad"]()
    assert loaders["good"]().tolist() == [[1]]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_truncated_archive_gives_its_whole_entries_first(write, pack):
    path = write("a.ark", pack(saved(kaldiio.save_ark, MATRICES))[:-300])
    loaders = dict(list_matrices(path))
    assert list(loaders) == list(MATRICES)
    np.testing.assert_array_equal(loaders["é"](), MATRICES["é"])
    with pytest.raises(InputError, match="cut short"):
        loaders["a"]()


def test_limits_on_size(write, monkeypatch):
    header = {"descr": "<f4", "fortran_order": False, "shape": (10**9, 10**9)}
    with pytest.raises(BudgetError):
        load_all(write("a.npy", saved(np.lib.format.write_array_header_1_0, header)))
    header["shape"] = (10**9, 1)
    with pytest.raises(InputError, match="cut short"):  # before NumPy makes room for 4 GB
        load_all(write("a.npy", saved(np.lib.format.write_array_header_1_0, header)))
    monkeypatch.setattr(kaldi, "MAX_UNZIPPED_BYTES", 1000)
    with pytest.raises(BudgetError):
        load_all(write("a.ark.gz", gzip.compress(saved(kaldiio.save_ark, MATRICES))))


@pytest.mark.parametrize(
    ("name", "whole"),
    [
        ("a.npy", saved(np.save, MATRICES["a"][:2])),
        ("a.npz", saved(np.savez_compressed, MATRICES["a"][:2])),
        ("a.ark", saved(kaldiio.save_ark, {"a": MATRICES["a"][:2]})),
        ("a.ark", saved(kaldiio.save_ark, {"a": MATRICES["a"][:9]}, compression_method=2)),
        ("a.ark.gz", gzip.compress(b"a [\n1 2 3 4 5 6 ]\n", mtime=0)),
    ],
    ids=range(5),
)
def test_damage_gives_an_input_error_or_sound_scores(write, name, whole):
    for place in range(len(whole)):
        for rest in b"", b"\0" + whole[place + 1 :], b"\xff" + whole[place + 1 :]:
            with suppress(InputError):
                for _, load in list_matrices(write(name, whole[:place] + rest)):
                    assert (as_log_scores(load(), columns=6, exact=True) < np.inf).all()


@pytest.mark.parametrize(
    "encode",
    [
        lambda x: x.astype(np.float16),
        lambda x: x.astype(">f8"),
        lambda x: x.tolist(),
        lambda x: x[None],
        lambda x: x[:, None],
        np.asfortranarray,
    ],
)
def test_scores_of_any_type_and_layout(encode):
    logits = np.array([[2.5, -np.inf, 0], [-1, 7, 0.25]], np.float32)
    scores = as_log_scores(encode(logits), columns=2, exact=False)
    assert scores.dtype == np.float32
    assert scores.flags.c_contiguous
    np.testing.assert_array_equal(scores, logits)


def test_right_scores_are_not_copied_and_may_be_empty():
    assert as_log_scores(MATRICES["a"], columns=6, exact=True) is MATRICES["a"]
    for nothing in [], np.empty((0, 0)), np.empty((0, 6)), np.empty((1, 0, 6)):
        assert as_log_scores(nothing, columns=6, exact=True).shape == (0, 6)


def test_probabilities_are_converted_only_if_every_row_is_one(caplog):
    caplog.set_level(logging.INFO, "fstasr")
    probs = np.array([[0.25, 0.75], [1, 0]], np.float32)
    assert as_log_scores(probs * [[1], [0.5]], columns=2, exact=True)[0, 0] == 0.25
    assert not caplog.records
    np.testing.assert_allclose(np.exp(as_log_scores(probs, columns=2, exact=True)), probs, 1e-6)
    assert "probabilities" in caplog.text
    assert probs[0, 0] == 0.25


@pytest.mark.parametrize(
    ("scores", "exact", "message"),
    [
        (np.zeros((9, 4)), True, "4 columns, but the graph reads 3; check"),
        (np.zeros((9, 2)), False, "2 columns, but the graph reads at least 3"),
        (np.zeros((3, 9)), True, "transposed"),
        ([[0, 0, 0], [0, 0, np.nan]], True, "row 1, column 2 is nan"),
        ([[0, np.inf, 0]], True, "row 0, column 1 is inf"),
        ([[0, 3e38, 0]], True, r"row 0, column 1 is 3e\+38"),
        (np.zeros((2, 5, 3)), True, r"shape \(2, 5, 3\)"),
        ([[0, 0, 0], [0]], True, "differ in length"),
        ([["a", "b", "c"]], True, "real numbers"),
    ],
)
def test_bad_scores(scores, exact, message):
    with pytest.raises(InputError, match=message):
        as_log_scores(scores, columns=3, exact=exact)
