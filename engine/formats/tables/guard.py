"""Keeping users' text from running as a formula when a spreadsheet opens a CSV file."""

import re

_FORMULA_START = re.compile(r"'*\s*[=@+\-＝＠＋－]")
# Signs alone, signed numbers and "+/- 5" compute nothing, and a LIMS wants them as they are.
_HARMLESS = re.compile(r"[-+/ ]+|[-+][0-9.,]+([eE][-+]?[0-9]+)?( ?%)?|(\+/-|-/\+)[\w .,%-]*")


def protect(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would evaluate, or that `unprotect` would change."""
    if _FORMULA_START.match(text) and not _HARMLESS.fullmatch(text):
        return "'" + text
    return text


def unprotect(text: str) -> str:
    """The reverse of `protect`."""
    return text[1:] if text.startswith("'") and _FORMULA_START.match(text) else text
