"""The list of commands."""

from importlib import import_module
from importlib.util import find_spec

import typer

app = typer.Typer(
    help="Risk-adjusted sequential monitoring of health-care outcomes.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@app.callback()
def _options() -> None:
    pass


for _name in ("workspace", "monitor", "design", "papers", "step"):
    if find_spec(f"seqmon.cli.{_name}"):
        import_module(f"seqmon.cli.{_name}").register(app)
