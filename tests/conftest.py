import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent


def pytest_make_parametrize_id(val, argname):
    """Packed bytes may hold the time, and parallel workers must agree on the names of tests."""
    return argname if isinstance(val, bytes) else None


def _need(present, reason):
    if not present:
        pytest.skip(reason)


@pytest.fixture(scope="session")
def data():
    """The folder of real speech and sample files."""
    folder = Path(os.environ.get("FSTASR_DATA", ROOT.parent / "shared" / "data"))
    _need(folder.is_dir(), "no reference data; set FSTASR_DATA to its folder")
    return folder


@pytest.fixture(scope="session")
def sphinx_data():
    """The recordings, grammars and models of Debian's pocketsphinx-testdata."""
    folder = Path("/usr/share/pocketsphinx/test/data")
    _need(folder.is_dir(), "Debian's pocketsphinx-testdata is not installed")
    return folder


@pytest.fixture(scope="session")
def program():
    """Finds an outside program by name, or skips the test."""

    def find(name):
        path = shutil.which(name)
        _need(path, f"{name} is not installed")
        return path

    return find


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("FSTASR_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture
def write(tmp_path):
    """Writes text or bytes to a named file in a scratch folder, and returns its path."""

    def write(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def run(capsys):
    """Runs the command line in this process, and returns (exit status, stdout, stderr)."""
    from fstasr.cli.main import main

    def run(*arguments):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run
