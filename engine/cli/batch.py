"""`ionsieve batch`: the commands that make and review a batch table."""

import typer

from engine.cli.batch_import import import_
from engine.cli.batch_integrate import integrate, method
from engine.cli.batch_review import mdl, review

app = typer.Typer(help="Import, integrate and review quantitative batches.", no_args_is_help=True)
app.command("import")(import_)
app.command()(integrate)
app.command()(method)
app.command()(review)
app.command()(mdl)
