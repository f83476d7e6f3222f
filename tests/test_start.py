import ast
import importlib.util
import sys
from pathlib import Path

import pytest

SCRIPT = Path(__file__).resolve().parents[1] / "start.py"


@pytest.fixture
def start(tmp_path, monkeypatch):
    """start.py in an empty checkout, on a pretend Debian whose commands are recorded in `ran`."""
    spec = importlib.util.spec_from_file_location("start", SCRIPT)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    (tmp_path / "pyproject.toml").write_text("one")
    site = tmp_path / ".venv" / "lib" / "python3.11" / "site-packages"
    module.ran, module.lacking, module.pip_works, module.site = [], [], True, site

    def succeeds(*command):
        step = next(word for word in ("venv", "pip", "update", "install") if word in command)
        module.ran.append(step)
        if step == "venv":
            (site / "PyQt5/Qt5/plugins/platforms").mkdir(parents=True, exist_ok=True)
            (site / "PyQt5/Qt5/plugins/platforms/libqxcb.so").touch()
        if step == "pip":
            (site / "numpy-2.0.dist-info").mkdir(exist_ok=True)
        return step != "pip" or module.pip_works

    def output_of(*command):
        if command[0] == "ldd":
            return "".join(
                f"\t{name} => not found\n\tlibc.so.6 => /lib/libc.so.6\n" for name in module.lacking
            )
        return "" if "import ensurepip" in command or site.exists() else None

    module.ROOT, module.VENV, module.WINDOWS = tmp_path, tmp_path / ".venv", False
    module.succeeds, module.output_of = succeeds, output_of
    module.hand_over = lambda *arguments: module.ran.append(" ".join(arguments))
    module.is_debian = module.has_font = lambda: True
    module.is_root = lambda: False
    monkeypatch.setattr(sys, "platform", "linux")
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setenv("DISPLAY", ":0")
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    monkeypatch.chdir(tmp_path)
    return module


def test_a_second_start_installs_nothing(start):
    start.main([])
    start.main([])
    assert start.ran == ["venv", "pip", "autopatcher", "autopatcher"]


@pytest.mark.parametrize(
    ("change", "steps"),
    [
        (lambda start: (start.ROOT / "pyproject.toml").write_text("two"), ["pip"]),
        (lambda start: (start.site / "numpy-2.0.dist-info").rmdir(), ["pip"]),
        (lambda start: (start.VENV / "autopatcher-install.json").write_text("{"), ["pip"]),
        (lambda start: start.write_stamp(installing=True), ["venv", "pip"]),
        (lambda start: start.write_stamp(**start.read_stamp() | {"root": "elsewhere"}), ["venv", "pip"]),
        (lambda start: start.site.rename(start.ROOT / "gone"), ["venv", "pip"]),
    ],
)
def test_only_what_is_stale_is_redone(start, change, steps):
    start.install()
    change(start)
    start.install()
    start.install()
    assert start.ran[2:] == steps


def test_a_failed_install_is_tried_again_without_clearing_the_environment(start):
    start.pip_works = False
    with pytest.raises(SystemExit, match="installation failed"):
        start.main([])
    start.pip_works = True
    start.main([])
    assert start.ran == ["venv", "pip", "pip", "autopatcher"]


@pytest.mark.parametrize(
    ("arguments", "command"),
    [
        ("test -k seal", "pytest -n 2 --dist loadfile -k seal"),
        ("test -n0", "pytest -n0"),
        ("replay log.csv --json", "autopatcher replay log.csv --json"),
    ],
)
def test_arguments_are_passed_on(start, capsys, arguments, command):
    start.main(arguments.split())
    assert (start.ran[-1], capsys.readouterr().out) == (command, "")


def test_without_a_display_a_short_session_runs(start, monkeypatch, capsys):
    monkeypatch.delenv("DISPLAY")
    start.main([])
    assert start.ran[-1].startswith(f"autopatcher run --cells 2 --seed 1 --out {start.ROOT}")
    assert "no display" in capsys.readouterr().err


def test_missing_libraries_are_named_in_one_command_or_installed_by_root(start, capsys):
    start.lacking = ["libGL.so.1", "libxkbcommon-x11.so.0", "libglib-2.0.so.0", "libgthread-2.0.so.0"]
    start.has_font = lambda: False
    with pytest.raises(SystemExit):
        start.main([])
    assert (
        "sudo apt-get install -y libgl1 libglib2.0-0 libxkbcommon-x11-0 fonts-dejavu-core\n"
        in capsys.readouterr().err
    )
    start.is_root = lambda: True
    start.main([])
    assert start.ran == ["venv", "pip", "update", "install", "autopatcher"]


def test_windows_has_its_own_layout_and_always_a_display(start, monkeypatch):
    start.WINDOWS = True
    monkeypatch.delenv("DISPLAY")
    assert Path(start.venv_python()).parts[-2:] == ("Scripts", "python.exe")
    assert start.has_display()


def test_an_old_python_gets_a_sentence(start):
    ast.parse(SCRIPT.read_text(encoding="utf-8"), feature_version=(3, 7))
    start.OLDEST_PYTHON = (3, 99)
    with pytest.raises(SystemExit, match=r"needs Python 3\.99 or newer"):
        start.main([])
    assert start.ran == []
