"""What would break only on Windows."""

import ast
from pathlib import Path

import autopatcher

UNIX_ONLY = {"fcntl", "termios", "pty", "pwd", "grp", "resource", "tty"}


def is_at_fault(node):
    """A module that Windows lacks, or text in the system's code page, which there is not UTF-8."""
    if isinstance(node, ast.Import | ast.ImportFrom):
        names = [node.module] if isinstance(node, ast.ImportFrom) else [alias.name for alias in node.names]
        return bool(UNIX_ONLY.intersection(names))
    if not isinstance(node, ast.Call) or any(word.arg == "encoding" for word in node.keywords):
        return False
    method = getattr(node.func, "attr", "")
    if method in ("read_text", "write_text"):
        return len(node.args) <= (method == "write_text")
    opens = method == "open" or getattr(node.func, "id", "") == "open"
    return opens and any(getattr(mode, "value", "") in ("r", "w", "a", "x", "r+") for mode in node.args)


def test_no_default_encoding_and_no_unix_module():
    assert is_at_fault(ast.parse("path.write_text(text)", mode="eval").body)
    assert [
        f"{file}:{node.lineno}"
        for file in Path(autopatcher.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(file.read_bytes()))
        if is_at_fault(node)
    ] == []
