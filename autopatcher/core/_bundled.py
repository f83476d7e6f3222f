"""Where `configs/` and `resources/` are, in a checkout and in an installed wheel."""

from pathlib import Path


def bundled_path(*parts: str) -> Path:
    """For example `bundled_path("configs", "thesis.toml")`."""
    package = Path(__file__).resolve().parents[1]
    installed = package / "_bundled"
    return (installed if installed.is_dir() else package.parent).joinpath(*parts)
