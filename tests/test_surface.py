"""What is public is listed in a package's `__all__`, and all else has an underscore."""

import importlib
from pathlib import Path

import pytest

import autopatcher

ROOT = Path(autopatcher.__file__).parent
PACKAGES = sorted(".".join(file.parent.relative_to(ROOT.parent).parts) for file in ROOT.rglob("__init__.py"))


def test_every_module_is_private():
    assert [file for file in ROOT.rglob("*.py") if not file.name.startswith("_")] == []


@pytest.mark.parametrize("name", PACKAGES)
def test_a_package_shows_only_its_list_and_its_sub_packages(name):
    package = importlib.import_module(name)
    shown = {each for each in vars(package) if not each.startswith("_") and f"{name}.{each}" not in PACKAGES}
    assert shown == set(package.__all__) - {"__version__"}
