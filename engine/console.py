"""Standard input and output where they are not UTF-8, as in a pipe or a service's log on Windows."""

import codecs
import io
import sys

from engine.errors import InputError


def tolerate_any_name() -> None:
    """A letter that the output's code page lacks is written as its number, and ends nothing."""
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def piped_line() -> str:
    """The first line of standard input. PowerShell sends UTF-8 or UTF-16 with a mark, whatever Python expects."""
    if not isinstance(sys.stdin, io.TextIOWrapper):
        return sys.stdin.readline().lstrip("\ufeff").rstrip("\r\n")
    data = sys.stdin.buffer.readline()
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    for encoding in ("utf-16",) if is_wide else ("utf-8", sys.stdin.encoding):
        try:
            text = (data + sys.stdin.buffer.read() if is_wide else data).decode(encoding)
        except UnicodeDecodeError:
            continue
        return text.lstrip("\ufeff").partition("\n")[0].rstrip("\r")
    raise InputError("standard input is not text: send it as UTF-8")
