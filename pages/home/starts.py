"""The way in: one card for each thing that a chemist comes to do."""

from dash import dcc, html

from pages.shell import Goal, href

# The page that leads through it, the question that it answers, and its steps.
_STARTS = {
    Goal.SCREEN: ("/screening", "Are these compounds in my samples?", "GC-MS runs → a library → hits to review"),
    Goal.IDENTIFY: ("/quantitative", "What are these peaks?", "GC-MS runs → a library, a ladder → components"),
    Goal.QUANTIFY: (
        "/qc",
        "How much is there, and does the QC pass?",
        "Runs or a vendor's report → QC → signed report",
    ),
    Goal.BUILD: ("/library", "What do my standards look like here?", "Runs of standards → their peaks → clean spectra"),
    Goal.NON_TARGET: (
        "/non-target",
        "Which formulas are in my samples?",
        "LC-HRMS runs and blanks → features → formulas",
    ),
}


def cards() -> html.Div:
    links = [
        dcc.Link([html.H2(goal), html.P(question), html.Small(steps)], href(path, new="true"))
        for goal, (path, question, steps) in _STARTS.items()
    ]
    return html.Div(links, id="home-starts")
