"""No failure leaves half a file, or a draft."""

import os
import resource
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest

from fstasr import InputError, output
from fstasr.output import atomic_write


@contextmanager
def full_disk(size):
    """No file can grow past so many bytes."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def save(path, data, then=lambda: None):
    with atomic_write(path) as file:
        file.write(data)
        then()


@pytest.fixture(params=["nameless", "named", "without links"])
def old(request, write, monkeypatch):
    """A file to replace, on each kind of file system."""

    def refuse(*_, **__):
        raise PermissionError

    if request.param == "named":
        monkeypatch.delattr(os, "O_TMPFILE", raising=False)
    elif request.param == "without links":
        monkeypatch.setattr(os, "link", refuse)
    return write("my out.txt", "old")


def test_a_file_is_replaced_whole_and_keeps_its_permissions(old):
    old.chmod(0o600)
    save(old, b"new")
    assert contents(old.parent) == {old.name: b"new"}
    assert old.stat().st_mode & 0o777 == 0o600


def test_ctrl_c_or_a_full_disk_leaves_the_old_file(old):
    with pytest.raises(KeyboardInterrupt):
        save(old, b"half", lambda: signal.default_int_handler(signal.SIGINT, None))
    for size in 100, 100_000:  # one fails as it is flushed, and the other as it is written
        with pytest.raises(InputError, match=r"my out\.txt: cannot write it"), full_disk(50):
            save(old, bytes(size))
    assert contents(old.parent) == {old.name: b"old"}


def test_of_two_writers_at_once_the_last_to_finish_wins(old):
    save(old, b"slow", lambda: save(old, b"quick"))
    assert contents(old.parent) == {old.name: b"slow"}


def test_a_kill_leaves_nothing(write, tmp_path):
    if (trial := output._nameless_file(tmp_path)) is None:
        pytest.skip("this file system has no nameless files")
    trial.close()
    code = (
        "import os, sys; from fstasr.output import atomic_write\n"
        "with atomic_write(sys.argv[1]) as file: file.write(bytes(99999)); os.kill(os.getpid(), 9)"
    )
    assert subprocess.run([sys.executable, "-c", code, write("out", "old")]).returncode == -9
    assert contents(tmp_path) == {"out": b"old"}


def test_only_drafts_that_were_abandoned_long_ago_are_deleted(write, tmp_path):
    for name in ".a.0123abcd.partial", "mine.partial":
        os.utime(write(name, ""), (0, 0))
    write(".b.0123abcd.partial", "")
    save(tmp_path / "out", b"")
    assert set(contents(tmp_path)) == {"mine.partial", ".b.0123abcd.partial", "out"}
