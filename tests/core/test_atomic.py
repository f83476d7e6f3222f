from pathlib import Path

import pytest

from autopatcher.core import InputError, atomic_write


def test_a_failed_write_leaves_the_old_file_and_no_scratch(tmp_path):
    path = tmp_path / "kept.txt"
    path.write_text("old")
    with pytest.raises(InputError, match=r"kept\.txt: No space"), atomic_write(path) as scratch:
        scratch.write_text("half")
        raise OSError(28, "No space left on device")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("form", ["format_version = {}", '{{"format_version": {}}}', '"format_version":"{}"'])
def test_a_newer_format_is_never_overwritten(tmp_path, form):
    path = tmp_path / "kept"
    for version in (1, 1, 2):
        with atomic_write(path) as scratch:
            scratch.write_text(form.format(version))
    with pytest.raises(InputError, match="kept is from a newer"), atomic_write(path) as scratch:
        scratch.write_text(form.format(1))
    assert [file.read_text() for file in tmp_path.iterdir()] == [form.format(2)]


def test_a_file_that_windows_holds_open_is_waited_for_and_then_named(tmp_path, monkeypatch):
    path, refusals, replace = tmp_path / "open.csv", [1, 1], Path.replace

    def held(scratch, target):
        if refusals and refusals.pop():
            raise PermissionError(13, "Access is denied")
        replace(scratch, target)

    monkeypatch.setattr(Path, "replace", held)
    monkeypatch.setattr("autopatcher.core._atomic._IN_USE_LIMIT_S", 60)
    with atomic_write(path) as scratch:
        scratch.write_text("first")
    refusals.append(1)
    monkeypatch.setattr("autopatcher.core._atomic._IN_USE_LIMIT_S", 0)
    with pytest.raises(InputError, match="open in another program"), atomic_write(path) as scratch:
        scratch.write_text("second")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["first"]
