"""No state of the cache of kernels breaks a run."""

import importlib.util
import sys

import pytest

from tests.test_output import full_disk


@pytest.fixture
def load(write, monkeypatch):
    """Gives a kernel as a new process would find it. Its cache is in `__pycache__` beside it."""
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    path = write("twice.py", "from fstasr.jit import kernel\n@kernel\ndef twice(x): return 2 * x")

    def load():
        spec = importlib.util.spec_from_file_location("twice", path)
        monkeypatch.setitem(sys.modules, "twice", module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        return module.twice

    return load


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_file_is_made_again(load, tmp_path, suffix):
    load()(1)
    (file,) = tmp_path.glob(f"__pycache__/*.{suffix}")
    file.write_bytes(file.read_bytes()[:40])
    for hits in 0, 1:
        twice = load()
        assert (twice(2), len(twice.stats.cache_hits)) == (4, hits)


def test_code_that_was_filed_under_other_types_is_not_run(load, tmp_path):
    twice = load()
    assert (twice(1), twice(0.25)) == (2, 0.5)
    for_integers, for_floats = sorted(tmp_path.glob("__pycache__/*.nbc"))
    for_floats.write_bytes(for_integers.read_bytes())
    assert load()(0.25) == 0.5


def test_a_full_disk_only_means_compiling_again(load):
    twice = load()
    with full_disk(50):
        assert twice(3) == 6
    assert load()(3) == 6
