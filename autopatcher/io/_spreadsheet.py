"""Text that a spreadsheet shows as it is, and never runs."""

import re

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f]")
# Where the list separator is a semicolon, a spreadsheet also starts a new cell in the middle of our text.
_FORMULA_START = re.compile(r"(^|[;\t\r\n])(?=(?:[^\S\t\r\n]|\")*[-=+@\uff0d\uff1d\uff0b\uff20])")
_LONGEST_CELL = 32_767  # Excel spills a longer one into the next row


def spreadsheet_text(text: str) -> str:
    """`text` for a CSV cell, with an apostrophe before whatever would start a formula."""
    return _FORMULA_START.sub(r"\1'", _CONTROL_CHARACTERS.sub(" ", text))[:_LONGEST_CELL]
