"""Fitting and storing response models and tables of properties."""

from pathlib import Path
from typing import Any

import pandas as pd

from engine.errors import InputError
from engine.progress import Progress
from engine.response.fitting import fit_model
from engine.response.properties import as_measured, chemical_properties, overlaid, read_properties
from engine.response.settings import ModelSettings
from engine.response.standards import read_standards
from engine.tasks.quantitative.stored import MODEL, PROPERTY_TABLE, StoredDeconvolution, as_rows, stated_in
from engine.workspace import Workspace
from engine.workspace.documents import Document
from engine.workspace.records import Id, checked_name
from engine.workspace.work import Work

# The kind of result that records a fit with its inputs, so that it can be computed again.
FIT = "response model fit"


def save_properties(workspace: Workspace, path: Path, notes: list[str] | None = None) -> Document:
    return workspace.documents.create(PROPERTY_TABLE, path.name, as_rows(read_properties(path, notes=notes)))


def fit_work(
    name: str, settings: ModelSettings, result_id: Id | None, table_id: Id | None, upload: str | None = None
) -> Work:
    """A fit on an uploaded table of standards, given by its token, or else on the result's standard runs."""
    if not upload and not result_id:
        raise InputError("deconvolve runs of standards first, or choose a table of standards")
    arguments = {"result_id": result_id, "table_id": table_id, "upload": upload}
    return Work(fit_and_save, "Response model", {"name": checked_name(name, "model"), "settings": settings} | arguments)


def fit_and_save(
    workspace: Workspace,
    progress: Progress,
    name: str,
    settings: dict[str, Any],
    result_id: Id | None,
    table_id: Id | None,
    upload: str | None,
) -> dict[str, Any]:
    progress(0.1, "Gathering the standards")
    # One transaction, so that the inputs on record are those that were read.
    with workspace.transaction():
        study = StoredDeconvolution(workspace, result_id) if result_id else None
        inputs = [study.result.source, workspace.reviews.snapshot(study.result.id)] if study else []
        components = study.components if study else pd.DataFrame()
        inputs += [workspace.documents.get(table_id).source] if table_id else []
        stated: pd.DataFrame | None = stated_in(workspace, table_id)
    if upload:
        path = workspace.uploads.paths(upload)[0]
        given = read_standards(path)
        inputs.append(workspace.files.keep(path))
        standards, notes, origin, stated = given.standards, given.notes, path.name, overlaid(stated, given.stated)
    elif study and len(study.amounts.own_standards):
        standards, notes, origin = study.amounts.own_standards, (), study.result.title
    else:
        raise InputError(
            "this result has no named peak in a run that is labelled as a standard, with a concentration in a unit "
            "such as pg/µL: label the runs on the Runs page and deconvolve again, or choose a table of standards"
        )
    properties = chemical_properties(study.entries if study else (), stated)
    if study and not upload:
        properties = as_measured(properties, components[components["name"] != ""])
    progress(0.5, "Fitting")
    fit = fit_model(standards, properties, ModelSettings.from_record(settings))
    body = {
        "model": fit.model.to_record(),
        "settings": settings,
        "origin": origin,
        "result": study.result.id if study else None,
        "simulated": bool(study and not upload and study.result.simulated),
        "stated": None if stated is None else as_rows(stated),
        "notes": [*notes, *fit.notes],
    }
    tables = {"standards": standards, "points": fit.points, "distributions": fit.distributions}
    body |= {title: as_rows(table) for title, table in tables.items()}
    with workspace.transaction():
        workspace.results.save(FIT, name, settings=settings, inputs=inputs, payload={"model": body})
        return {"model": workspace.documents.create(MODEL, name, body).id}


def model_for(workspace: Workspace, result_id: Id | None) -> int | None:
    """The newest model that was fitted while this result was open."""
    for record in reversed(workspace.documents.find(MODEL)):
        if result_id and str(workspace.documents.get(record.id).body["result"]) == str(result_id):
            return record.id
    return None
