"""JSON as people save it, in any encoding. What is no JSON is refused with its line and its likely cause."""

import json
import re
from typing import Any

from engine.errors import InputError
from engine.formats.text import Source, read_text

# By what stands at and before the place where the parser stopped.
_SLIPS = (
    (r"[“”„‘’]", r"", "it has curly quotes, as a word processor types them: use straight ones"),
    (r"\s*\Z", r"", "it ends early: copy it again"),
    (r"'", r"", "it has single quotes where double ones belong"),
    (r",?\s*[}\]]", r"", "it has a comma after the last item"),
    (r"```", r"", "it has Markdown's ``` around it: delete those lines"),
    (r"//|/\*|#", r"", "it has a comment, which JSON does not allow"),
    (r",?\d", r"\d,?\Z", "it has a decimal comma where a point belongs"),
)


def read_json(source: Source, notes: list[str] | None = None) -> Any:
    """`notes` is told if the encoding had to be guessed."""
    text = read_text(source)
    if text.note and notes is not None:
        notes.append(f"{text.name}: the file is not UTF-8, so check the names in it")
    # Mail and web pages turn indents into no-break spaces.
    content = re.sub(r"(?m)^[ \t\xa0]+|[ \t\xa0]+$", "", text.content)
    try:
        return json.loads(content, object_pairs_hook=_without_repeats)
    except InputError as error:
        raise InputError(error.cause, text.name) from None
    except json.JSONDecodeError as error:
        rest, before = content[error.pos :], content[max(error.pos - 2, 0) : error.pos]
        slips = (cause for here, earlier, cause in _SLIPS if re.match(here, rest) and re.search(earlier, before))
        cause = next(slips, error.msg) if content.strip() else "the file is empty"
        raise InputError(f"cannot be read as JSON: {cause}", text.name, f"line {error.lineno}") from None
    except (ValueError, RecursionError):
        raise InputError("cannot be read as JSON: a number is too long, or it nests too deeply", text.name) from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record: dict[str, Any] = {}
    for name, value in pairs:
        if name in record:
            raise InputError(f"'{name}' is given twice")
        record[name] = value
    return record
