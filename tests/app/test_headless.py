"""A run without the window, when something fails that nobody foresaw."""

import zipfile

import pytest

from autopatcher.app import Config, run_session
from autopatcher.diary import Session
from tests.bench import QUICK, script_tissue


@pytest.mark.parametrize(
    "where", ["rig._clamp.Clamp.lower_gain_if_clipped", "rig._microscope.Microscope.acquire_stack"]
)
def test_an_unexpected_error_ends_the_run_with_a_log_and_a_bundle(tmp_path, monkeypatch, where):
    script_tissue(monkeypatch)
    monkeypatch.setattr(f"autopatcher.{where}", lambda *_: 1 / 0)
    report = run_session(Config().changed(QUICK), 1, tmp_path / "day", clicks=True)
    assert "ZeroDivisionError" in report.cut_short and "support.zip" in report.cut_short
    with zipfile.ZipFile(tmp_path / "day" / "support.zip") as bundle:
        assert b"Traceback" in bundle.read("autopatcher.log")
    with Session.open(tmp_path / "day") as session:
        assert session.events()[-1].text == report.cut_short and not session.attempts()
