"""The pieces that pages are laid out with."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Any

import dash_mantine_components as dmc
from dash import html

from components.theme import TONE_SIGNS, Tone


def page(title: str, *children: Any, lead: str = "", actions: Any = None) -> dmc.Stack:
    """A page: its heading, a line on what it is for, buttons at the right, and then its sections."""
    heading = dmc.Group([dmc.Title(title, order=1, size="h3"), dmc.Text(lead, size="sm", c="gray.7")], align="baseline")
    return dmc.Stack([dmc.Group([heading, dmc.Group(actions, gap="xs")], justify="space-between"), *children], gap="sm")


def section(title: Any, *children: Any, actions: Any = None, **properties: Any) -> dmc.Paper:
    """A titled card."""
    heading = [dmc.Title(title, order=2, size="h5"), dmc.Group(actions, gap="xs")]
    content = [dmc.Group(heading, justify="space-between"), *children] if title or actions else list(children)
    return dmc.Paper(dmc.Stack(content, gap="xs"), **{"withBorder": True, "p": "sm", **properties})


def columns(*children: Any, widths: tuple[int, ...] = ()) -> html.Div:
    """Side by side, in the ratio of `widths`; one below the other in a narrow window."""
    template = " ".join(f"minmax(0, {width}fr)" for width in widths or [1] * len(children))
    return html.Div(list(children), className="columns", style={"gridTemplateColumns": template})


def folded(title: str, *children: Any, open: bool = False) -> html.Details:
    return html.Details([html.Summary(title), html.Div(list(children))], open=open, className="folded")


def tabs(id: str, titles: Mapping[str, str], value: str) -> dmc.Tabs:
    """The views of a page or of a panel, by value. A `SegmentedControl` is for an option within one view."""
    return dmc.Tabs(
        dmc.TabsList([dmc.TabsTab(title, value=name) for name, title in titles.items()]), id=id, value=value
    )


def step(number: int, title: str, *children: Any) -> html.Div:
    """One of the things that a job needs, in the order of asking."""
    heading = html.H3([html.Span(number, className="step-number"), title])
    return html.Div([heading, *children], className="step")


def awaited(id: str, **properties: Any) -> html.Div:
    """A panel that a callback fills, and that says so meanwhile."""
    return html.Div(id=id, className="awaited", **properties)


def empty_state(title: str, advice: str = "", action: Any = None) -> dmc.Stack:
    """Stands where there is nothing yet, and says what to do first."""
    text = [dmc.Text(title, fw=600), dmc.Text(advice, size="sm", c="gray.7", maw=520, ta="center")]
    return dmc.Stack([*text, action], align="center", gap="xs", py="xl", className="empty-state")


def status(text: Any, tone: Tone = "neutral") -> html.Span:
    """A word or two with a sign and a colour."""
    return html.Span([html.Span(TONE_SIGNS[tone], className="sign"), text], className=f"status {tone}")


def notes(messages: Iterable[object], tone: Tone = "warning") -> html.Div | None:
    """Notes, warnings or errors, one a line; nothing if there are none."""
    lines = [html.Div(status(message, tone)) for message in dict.fromkeys(map(str, messages))]
    return html.Div(lines, className=f"notes {tone}", role="alert" if tone == "bad" else "note") if lines else None


def simulated_badge(simulated: bool = True) -> dmc.Badge | None:
    return dmc.Badge("Simulated", variant="outline", color="gray.7", size="sm") if simulated else None


def when(timestamp: str) -> str:
    """A stored time, in the server's time zone."""
    return f"{datetime.fromisoformat(timestamp).astimezone():%Y-%m-%d %H:%M}"
