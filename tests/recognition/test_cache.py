"""Nothing that goes wrong while the cache is filled can spoil a later run."""

import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import fstasr
from fstasr.graph import compose
from fstasr.recognition.sources import Sources
from tests.test_output import full_disk


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("FSTASR_CACHE", str(tmp_path / "my cache"))
    return tmp_path / "my cache"


@pytest.fixture
def phones(write, folder):
    """Compiles a graph by way of the cache, and gives the phones that it has."""
    sources = {"grammar": write("g.txt", "hi"), "lexicon": write("l.dict", "hi A")}
    sources["tokens"] = write("tokens.txt", "_\nA\nB")
    return lambda: fstasr.compile_graph(**sources, cache=True).acoustics.phones[0]


@pytest.fixture
def while_building(monkeypatch):
    def call(action, build=compose.build_graph):
        def after_action(*parts, **options):
            action()
            return build(*parts, **options)

        monkeypatch.setattr(compose, "build_graph", after_action)

    return call


def test_two_may_fill_it_at_once(phones, folder, while_building):
    while_building(threading.Barrier(2, timeout=60).wait)
    with ThreadPoolExecutor(2) as pool:
        assert [run.result() for run in [pool.submit(phones), pool.submit(phones)]] == ["A", "A"]
    while_building(lambda: pytest.fail("it was not kept"))
    assert (phones(), len(list(folder.iterdir()))) == ("A", 1)


def test_a_source_that_is_edited_meanwhile_does_not_poison_it(phones, write, monkeypatch):
    read = Sources.lexicon
    with monkeypatch.context() as patch:
        patch.setattr(Sources, "lexicon", lambda *args: write("l.dict", "hi B") and read(*args))
        assert phones() == "B"
    write("l.dict", "hi A")
    assert phones() == "A"


def test_a_full_disk_costs_only_a_warning(phones, folder, caplog):
    with full_disk(500):
        assert phones() == "A"
    assert "the graph is not kept: cannot write it" in caplog.text
    assert not list(folder.iterdir())


def test_so_does_a_user_with_no_home(phones, monkeypatch, caplog):
    def homeless():
        raise RuntimeError

    monkeypatch.setenv("FSTASR_CACHE", "")
    monkeypatch.setenv("XDG_CACHE_HOME", "")
    monkeypatch.setattr(Path, "home", homeless)
    assert phones() == "A"
    assert "set FSTASR_CACHE" in caplog.text
