"""The one rule for the versions of Autopatcher's own files."""

from autopatcher.core import InputError


def require_format_version(found: object, known: int, source: object) -> None:
    """Raise `InputError` unless the `format_version` that was `found` in `source` is the `known` one."""
    if found is None:
        raise InputError(
            f"{source} has no format_version: Autopatcher did not write it as this kind of file."
        )
    if found not in (known, str(known)):
        advice = " Update Autopatcher." if str(found).isdecimal() and float(str(found)) > known else ""
        raise InputError(
            f"{source} has format_version {found!s:.20}; this Autopatcher reads {known}.{advice}"
        )
