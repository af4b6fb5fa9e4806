"""Counting the clicks that a job takes."""

from contextlib import contextmanager

# Only a person's own presses count; a click that a script passes on, as to a file chooser, does not.
_LISTEN = """addEventListener(
    "mousedown", (event) => event.isTrusted && noteClick(event.target.textContent.slice(0, 40)), true
)"""


@contextmanager
def counted_clicks(page):
    """Gives a list that gets the text of each thing clicked. A double click is two; a file chooser's are none."""
    clicks = []
    page.expose_function("noteClick", lambda text: clicks.append(text))
    page.add_init_script(_LISTEN)
    page.evaluate(_LISTEN)
    yield clicks
    # Lets the last one arrive.
    page.evaluate("0")
