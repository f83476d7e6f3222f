import gc
import os
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

if sys.platform == "win32":
    import torch  # noqa: F401 - it cannot be loaded after Qt

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
pytest_plugins = ["tests.bench"]

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=60, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture(scope="session")
def real_data():
    """Give a data set's folder by name. Without it a test skips, or fails in CI."""

    def find(name):
        folder = Path(os.environ.get("AUTOPATCHER_DATA", ROOT.parent / "shared" / "data")) / name
        if not folder.is_dir():
            give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
            give_up(f"the data set {name} is missing: point AUTOPATCHER_DATA at the folder that holds it")
        return folder

    return find


@pytest.fixture(autouse=True, scope="module")
def short_collections():
    """A full collection over every library that earlier tests loaded would stall the devices' threads."""
    gc.freeze()


@pytest.fixture(autouse=True)
def private_home(tmp_path_factory, monkeypatch):
    """Keep tests away from the user's own settings and sessions."""
    home = tmp_path_factory.mktemp("home")
    monkeypatch.setenv("AUTOPATCHER_HOME", str(home))
    return home


@pytest.fixture
def cli(capsys):
    """Run a command in this process; give (exit status, standard output, standard error)."""
    from autopatcher.cli import main

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return ended.value.code, printed.out, printed.err

    return run
