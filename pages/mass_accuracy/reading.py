"""A compound at one bin width: the numbers, the sentence and the three figures that follow the slider.

assets/mass_accuracy.js fetches them from a route. As a callback, each move spent longer in Dash than in drawing.
"""

from typing import Any

import flask
from plotly.io.json import to_json_plotly

from components.bin_figures import inside_figure, message, mirror_figure, trace_figure, width_text
from components.theme import TONE_SIGNS, Tone
from engine.binning.bins import Bins
from engine.binning.contents import BinnedApex, binned_apex
from engine.binning.contrast import Reading, read_at, similarity_at
from engine.binning.places import Place
from engine.binning.settings import BinSettings, Placement
from engine.errors import InputError
from engine.screening.hits import Verdict
from engine.tasks.mass_accuracy_view import Focus, StoredSweep
from pages.mass_accuracy.common import PATH, study
from pages.shell import Query, Role
from pages.shell.access import acting_with

ROUTE = f"{PATH}/reading"

routes = flask.Blueprint("mass_accuracy", __name__)


@routes.get(ROUTE)
def _answer() -> tuple[Any, int]:
    query = Query(flask.request.args.to_dict())
    try:
        chosen = BinSettings.from_record({"widths_da": query.text("width"), "placement": query.text("bins")})
        with acting_with(Role.VIEWER):
            opened = study(query.id("result") or 0)
            answer = described(opened, query.text("compound"), Bins(chosen.widths_da[0], chosen.placement))
    except InputError as error:
        return {"error": str(error)}, 400
    return flask.Response(to_json_plotly(answer), mimetype="application/json"), 200


def read(opened: StoredSweep, label: str, bins: Bins) -> tuple[Focus, Reading] | str:
    """The compound at this width, or why there is nothing to see."""
    if label not in opened.places:
        raise InputError(f"the library has no compound called '{label}'")
    focus = opened.focus(label)
    if isinstance(focus, str):
        return focus
    return focus.subject.obstacle(bins.width_da) or (focus, read_at(focus.subject, bins))


def described(opened: StoredSweep, label: str, bins: Bins) -> dict[str, Any]:
    seen = read(opened, label, bins)
    if isinstance(seen, str):
        figures = dict.fromkeys(("trace", "mirror", "inside"), message("not searched"))
        return _texts(bins, "–", "Not searched", "neutral", f"{seen[0].upper()}{seen[1:]}.") | {"figures": figures}
    focus, reading = seen
    subject, apex = focus.subject, binned_apex(focus.points, reading)
    traces = {item: similarity_at(subject, Bins(bins.width_da, item))[-1] for item in Placement}
    figures = {
        "trace": trace_figure(subject, traces, reading, focus.top),
        "mirror": mirror_figure(subject, reading, apex),
        "inside": inside_figure(subject, reading, focus.points),
    }
    verdict: tuple[str, Tone] = ("Detected", "good") if reading.verdict.found else ("Not detected", "bad")
    sentence = _sentence(opened.places[label], reading, apex)
    return _texts(bins, f"{reading.contrast:.1f}×", *verdict, sentence) | {"figures": figures}


def _texts(bins: Bins, contrast: str, verdict: str, tone: Tone, sentence: str) -> dict[str, Any]:
    texts = {"width-text": width_text(bins.width_da), "contrast": contrast, "verdict": verdict, "sentence": sentence}
    return {"texts": texts | {"sign": TONE_SIGNS[tone]}, "tone": tone}


def _sentence(place: Place, reading: Reading, apex: BinnedApex) -> str:
    when = f"{(place.time_s or 0) / 60:.2f} min"
    parts = [f"{reading.reason[0].upper()}{reading.reason[1:]}."] if reading.reason else []
    if apex.kept is not None and apex.matrix_share is not None:
        parts.append(f"The bins keep {apex.kept:.0%} of the signal at the compound's masses.")
        parts.append(f"Other masses make up {apex.matrix_share:.0%} of what they hold.")
    screening = {Verdict.DETECTED: "finds it at", Verdict.AMBIGUOUS: "finds it, or a look-alike, at"}
    return " ".join(
        [*parts, f"Screening, which uses no bins, {screening.get(place.verdict, 'does not find it near')} {when}."]
    )
