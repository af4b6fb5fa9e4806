"""`ionsieve response`: estimate amounts without standards, and check the estimates."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from engine.cli.common import Output, warn, with_settings
from engine.cli.deconvolve import read_libraries
from engine.cli.outputs import check_outputs
from engine.formats.tables.settings import TableSettings
from engine.response.settings import ModelSettings

if TYPE_CHECKING:
    import pandas as pd

    from engine.response.model import ResponseModel
    from engine.response.standards import StandardsFile

app = typer.Typer(help="Predict responses and estimate concentrations.", no_args_is_help=True, rich_markup_mode=None)

_STANDARDS_HELP = "name, response and a concentration such as concentration_pg_ul; or the output of deconvolve."
Standards = Annotated[Path, typer.Argument(metavar="STANDARDS", help=_STANDARDS_HELP)]
Model = Annotated[
    Path | None, typer.Option("--model", metavar="MODEL.json", help="From `fit`. Otherwise, as published.")
]
Levels = Annotated[
    Path | None, typer.Option(metavar="TABLE", help="Each run's concentration: run, concentration_pg_ul.")
]
Libraries = Annotated[list[Path] | None, typer.Option(metavar="LIB", help="Gives abundances, formulas and SMILES.")]
Properties = Annotated[Path | None, typer.Option(metavar="TABLE", help="logp, psa, mw or smiles, by name or cas.")]


@app.command()
@with_settings
def predict(
    table: Annotated[
        Path, typer.Argument(metavar="TABLE", help="name, mw, logp, psa, fractional_abundance[, response]")
    ],
    output: Output,
    reading: TableSettings,
    model: Model = None,
) -> None:
    """Add predicted responses and concentrations to a table of chemicals."""
    from engine.formats.tables import write_table
    from engine.response.tables import predict_table

    check_outputs([output], [table, model])
    result, notes = predict_table(table, _model(model), reading)
    warn(notes, table.name)
    write_table(result, output)


@app.command()
@with_settings
def fit(
    standards: Standards,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="MODEL.json", help="The model to write.")],
    settings: ModelSettings,
    reading: TableSettings,
    levels: Levels = None,
    library: Libraries = None,
    properties: Properties = None,
    points: Annotated[Path | None, typer.Option(metavar="OUT", help="Also write measured against predicted.")] = None,
) -> None:
    """Scale or refit the model on this lab's standards. Prints its statistics as JSON."""
    from engine.files import atomic_write
    from engine.formats.tables import write_table
    from engine.response.fitting import fit_model

    check_outputs([output, points], [standards, levels, properties, *(library or [])])
    given = _standards(standards, levels, reading)
    result = fit_model(given.standards, _properties(library, properties, reading, given.stated), settings)
    warn(result.notes)
    model = result.model
    if points:
        write_table(result.points, points)
    with atomic_write(output) as scratch:
        scratch.write_text(json.dumps(model.to_record(), indent=1), encoding="utf-8")
    summary = {"model": model.label, "intercept": model.intercept, "coefficients": model.coefficients}
    checks = {"factor": model.factor, "kolmogorov_smirnov": result.distributions.to_dict("records")}
    typer.echo(json.dumps(summary | dict(model.statistics) | checks, indent=2))


@app.command()
@with_settings
def quantify(
    components: Annotated[Path, typer.Argument(metavar="COMPONENTS", help="The output of deconvolve.")],
    output: Output,
    reading: TableSettings,
    model: Model = None,
    library: Libraries = None,
    properties: Properties = None,
    cohort: Annotated[Path | None, typer.Option(metavar="OUT", help="Also write samples × chemicals.")] = None,
) -> None:
    """Estimate the concentration of each named component. Writes a row per run and chemical."""
    from engine.formats.tables import write_table
    from engine.response.properties import read_properties
    from engine.response.screen import QuantitativeScreen
    from engine.response.tables import read_components

    check_outputs([output, cohort], [components, model, properties, *(library or [])])
    notes: list[str] = []
    (found, runs), chosen = read_components(components, reading, notes), _model(model)
    stated = read_properties(properties, reading, notes) if properties else None
    warn(notes)
    screen = QuantitativeScreen(found, runs, read_libraries(library or []), stated, chosen)
    table = screen.concentrations
    if missing := int(table["concentration_pg_ul"].isna().sum()):
        warn([f"{missing} of {len(table)} hits have no concentration: the column 'reason' says why"])
    write_table(table, output)
    if cohort:
        if "not_searched" not in found:
            warn(
                ["it has no column 'not_searched', so a compound that a run could not show reads as a non-detect"],
                components.name,
            )
        write_table(screen.cohort(), cohort)


@app.command()
@with_settings
def limits(
    standards: Standards,
    output: Output,
    reading: TableSettings,
    model: Model = None,
    levels: Levels = None,
    library: Libraries = None,
    properties: Properties = None,
) -> None:
    """Write each chemical's linearity, and its LOQ by response variation and by linear extrapolation."""
    from engine.formats.tables import write_table
    from engine.response.fitting import with_standards
    from engine.response.limits import limits_table

    check_outputs([output], [standards, model, levels, properties, *(library or [])])
    given = _standards(standards, levels, reading)
    chemicals = _properties(library, properties, reading, given.stated)
    write_table(limits_table(with_standards(_model(model), given.standards), chemicals, given.standards), output)


@app.command()
@with_settings
def recovery(
    spikes: Annotated[Path, typer.Argument(metavar="SPIKES", help=_STANDARDS_HELP)],
    output: Output,
    reading: TableSettings,
    model: Model = None,
    levels: Levels = None,
    library: Libraries = None,
    properties: Properties = None,
) -> None:
    """Write the recovery of overspikes by predicted responses. Prints each run's summary as JSON."""
    from engine.formats.tables import write_table
    from engine.response.checks import overspike_recovery

    check_outputs([output], [spikes, model, levels, properties, *(library or [])])
    given = _standards(spikes, levels, reading)
    result = overspike_recovery(given.standards, _properties(library, properties, reading, given.stated), _model(model))
    write_table(result.chemicals, output)
    typer.echo(result.runs.to_json(orient="records", indent=2))


@app.command()
@with_settings
def compare(
    first: Annotated[Path, typer.Argument(metavar="FIRST", help="One instrument's standards.")],
    second: Annotated[Path, typer.Argument(metavar="SECOND", help="The other's.")],
    output: Output,
    reading: TableSettings,
    levels: Levels = None,
) -> None:
    """Compare two instruments' responses. Prints the mean and largest difference as JSON."""
    from engine.formats.tables import write_table
    from engine.response.checks import compare_instruments

    check_outputs([output], [first, second, levels])
    table = compare_instruments(*(_standards(path, levels, reading).standards for path in (first, second)))
    write_table(table, output)
    differences = table["difference_pct"].dropna()
    summary = {"mean_difference_pct": differences.mean(), "largest_difference_pct": differences.max()}
    typer.echo(json.dumps({"chemicals": len(differences)} | summary, indent=2))


def _model(path: Path | None) -> "ResponseModel":
    from engine.response.model import PUBLISHED
    from engine.response.settings import ModelKind
    from engine.response.tables import read_model

    notes: list[str] = []
    model = read_model(path, notes) if path else PUBLISHED
    warn(notes)
    if model.kind is ModelKind.PUBLISHED:
        warn(["the published coefficients hold only for the instrument of Bergmann 2018: see `ionsieve response fit`"])
    return model


def _standards(path: Path, levels: Path | None, reading: TableSettings) -> "StandardsFile":
    from engine.response.standards import read_levels, read_standards

    notes: list[str] = []
    given = read_standards(path, read_levels(levels, reading, notes) if levels else None, reading)
    warn(notes)
    warn(given.notes, path.name)
    return given


def _properties(
    libraries: list[Path] | None, table: Path | None, reading: TableSettings, stated: "pd.DataFrame | None" = None
) -> "pd.DataFrame":
    from engine.response.properties import chemical_properties, overlaid, read_properties

    notes: list[str] = []
    own = read_properties(table, reading, notes) if table else None
    warn(notes)
    return chemical_properties(read_libraries(libraries or []), overlaid(own, stated))
