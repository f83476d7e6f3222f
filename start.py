"""Set Autopatcher up in .venv, then start it.

python start.py               open the window (with no display: a short simulated session)
python start.py test [ARGS]   run the tests; ARGS go to pytest
python start.py ARGS          the same as `autopatcher ARGS`
"""

from __future__ import annotations  # An error here? Autopatcher needs Python 3.11 or newer.

import hashlib
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
OLDEST_PYTHON = (3, 11)
WINDOWS = os.name == "nt"
FONT_PACKAGE = "fonts-dejavu-core"
FONT_FOLDERS = ("/usr/share/fonts", "/usr/local/share/fonts", "~/.fonts", "~/.local/share/fonts")
# The libraries whose Debian package is not simply named after them.
IRREGULAR_PACKAGES = {
    "libglib-2.0.so.0": "libglib2.0-0",
    "libgthread-2.0.so.0": "libglib2.0-0",
    "libz.so.1": "zlib1g",
}


def say(message: str) -> None:  # An error here? Autopatcher needs Python 3.11 or newer.
    # Standard output belongs to the command, which may be printing JSON.
    print(message, file=sys.stderr, flush=True)


def succeeds(*command: str) -> bool:
    try:
        return subprocess.call(command, stdin=subprocess.DEVNULL, stdout=sys.stderr) == 0
    except OSError as error:
        say(f"Cannot run {command[0]}: {error}")
        return False


def output_of(*command: str) -> str | None:
    """What a command prints, or None if it fails."""
    try:
        done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    except OSError:
        return None
    return done.stdout if done.returncode == 0 else None


def venv_python() -> str:
    return str(VENV / "Scripts" / "python.exe" if WINDOWS else VENV / "bin" / "python")


def in_site_packages(pattern: str) -> list[Path]:
    return sorted(VENV.glob(("Lib" if WINDOWS else "lib/python*") + "/site-packages/" + pattern))


def installed_packages() -> list[str]:
    return [folder.name.partition("-")[0].lower() for folder in in_site_packages("*.dist-info")]


def read_stamp() -> dict[str, Any]:
    try:
        return dict(json.loads((VENV / "autopatcher-install.json").read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        return {}


def write_stamp(**state: Any) -> None:
    (VENV / "autopatcher-install.json").write_text(json.dumps({"root": str(ROOT), **state}), encoding="utf-8")


def venv_is_usable(stamp: dict[str, Any]) -> bool:
    """A moved one's scripts name the old place, and a killed pip can leave half a package."""
    if stamp.get("installing") or stamp.get("root", str(ROOT)) != str(ROOT):
        return False
    probe = f"import sys, pip; sys.exit(sys.version_info < {OLDEST_PYTHON} or sys.prefix == sys.base_prefix)"
    return output_of(venv_python(), "-I", "-c", probe) is not None


def make_venv() -> None:
    say(f"Making {VENV}")
    # This script may be running from the very environment that is about to be cleared.
    python = getattr(sys, "_base_executable", sys.executable)
    if is_debian() and output_of(python, "-c", "import ensurepip") is None:
        package = f"python{sys.version_info[0]}.{sys.version_info[1]}-venv"
        if not install_system_packages([package], "Python's venv module"):
            sys.exit(1)
    if not succeeds(python, "-m", "venv", "--clear", str(VENV)):
        sys.exit(f"Could not make {VENV}. Close any program that uses it, delete it and start again.")


def install() -> None:
    """Bring .venv up to date with pyproject.toml; do nothing if it is."""
    stamp = read_stamp()
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes()).hexdigest()
    if not venv_is_usable(stamp):
        make_venv()
    elif stamp.get("pyproject") == wanted and set(stamp.get("packages", ())) <= set(installed_packages()):
        return
    say("Installing Autopatcher and its packages. This takes a few minutes, once.")
    write_stamp(installing=True)
    if not succeeds(
        venv_python(), "-m", "pip", "install", "--disable-pip-version-check", "-e", f"{ROOT}[dev]"
    ):
        write_stamp()
        sys.exit("The installation failed; pip's reason is above. Check the network, then start again.")
    write_stamp(pyproject=wanted, packages=installed_packages())


def is_debian() -> bool:
    return sys.platform.startswith("linux") and shutil.which("apt-get") is not None


def is_root() -> bool:
    return hasattr(os, "geteuid") and os.geteuid() == 0


def debian_package(library: str) -> str:
    """libxcb-icccm.so.4 is in libxcb-icccm4, and libX11.so.6 in libx11-6."""
    name, _, version = library.lower().partition(".so.")
    return IRREGULAR_PACKAGES.get(library, name + ("-" if name[-1].isdigit() else "") + version)


def missing_qt_libraries() -> list[str]:
    plugins = [
        str(plugin)
        for name in ("xcb", "offscreen")
        for plugin in in_site_packages(f"PyQt5/Qt*/plugins/platforms/libq{name}.so")
    ]
    report = output_of("ldd", *plugins) if plugins else None
    return sorted(set(re.findall(r"(\S+) => not found", report or "")))


def has_font() -> bool:
    return any(any(Path(folder).expanduser().rglob("*.[ot]t[fc]")) for folder in FONT_FOLDERS)


def install_system_packages(packages: list[str], purpose: str) -> bool:
    """Install them as root; otherwise, or if that fails, name the command."""
    if is_root():
        say(f"Installing system packages for {purpose}: {' '.join(packages)}")
        succeeds("apt-get", "update", "-qq")
        quietly = ("env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "install", "-y", "-qq")
        if succeeds(*quietly, "--no-install-recommends", *packages):
            return True
    say(f"System packages are missing for {purpose}. Install them with:")
    say(f"    {'' if is_root() else 'sudo '}apt-get install -y {' '.join(packages)}")
    return False


def provide_qt_libraries() -> bool:
    """Say whether Qt can load."""
    if not sys.platform.startswith("linux"):
        return True
    libraries = missing_qt_libraries()
    if not is_debian():
        if libraries:
            say(f"Qt needs these libraries from your package manager: {' '.join(libraries)}")
        return not libraries
    packages = sorted({debian_package(library) for library in libraries})
    if not has_font():
        packages.append(FONT_PACKAGE)
    return not packages or install_system_packages(packages, "Qt") or not libraries


def has_display() -> bool:
    if WINDOWS:
        return True
    if sys.platform == "darwin":
        return "SSH_CONNECTION" not in os.environ
    return bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


def hand_over(*arguments: str) -> None:
    """Become the program, so that Ctrl-C and SIGTERM reach the code that makes the rig safe."""
    command = [venv_python(), "-m", *arguments]
    if WINDOWS:
        # There is no true exec here. The console sends Ctrl-C to both processes; this one only waits.
        signal.signal(signal.SIGINT, lambda *_: None)
        sys.exit(subprocess.call(command))
    os.execv(command[0], command)


def main(arguments: list[str]) -> None:
    if sys.version_info[:2] < OLDEST_PYTHON:
        sys.exit(
            f"Autopatcher needs Python {OLDEST_PYTHON[0]}.{OLDEST_PYTHON[1]} or newer, and this is "
            f"{sys.version_info[0]}.{sys.version_info[1]}. Get one from https://www.python.org/downloads/"
        )
    install()
    if arguments[:1] == ["test"]:
        provide_qt_libraries()
        os.chdir(ROOT)
        own_choice = any(word.startswith(("-n", "--numprocesses", "--pdb")) for word in arguments)
        hand_over("pytest", *([] if own_choice else ["-n", "2", "--dist", "loadfile"]), *arguments[1:])
    elif arguments:
        # Options without a command open the window too.
        if arguments[0].startswith("-") and has_display():
            provide_qt_libraries()
        hand_over("autopatcher", *arguments)
    elif has_display():
        if not provide_qt_libraries():
            sys.exit(1)
        hand_over("autopatcher")
    else:
        provide_qt_libraries()
        folder = tempfile.mkdtemp(prefix="autopatcher-")
        say(f"There is no display, so a short simulated session runs without the window, into {folder}")
        hand_over("autopatcher", "run", "--cells", "2", "--seed", "1", "--out", folder)


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except KeyboardInterrupt:
        sys.exit("Interrupted. Start again to finish the installation.")
    except OSError as problem:
        sys.exit(f"Cannot set Autopatcher up in {ROOT}: {problem}")
