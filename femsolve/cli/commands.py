"""The subcommands and their options."""

from __future__ import annotations

import io
import json
import sys
from pathlib import Path
from typing import Any

import click

from femsolve.cli.failures import Activity, reported
from femsolve.cli.starters import TEMPLATES, start_from_file, write_starter

_PATH = click.Path(path_type=Path, readable=False)
_set_option = click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="NAME=VALUE",
    help="Give a parameter another value. Repeatable.",
)
_solver_option = click.option(
    "--solver",
    metavar="NAME",
    help="petsc, pardiso, frontal, rslab, iterative or scipy. By default the fastest.",
)


class _Commands(click.Group):
    """A group in which `femsolve FILE` stands for `femsolve run FILE`."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if args and args[0] not in (*self.commands, "--version", *ctx.help_option_names):
            args = ["run", *args]
        return super().parse_args(ctx, args)

    def format_usage(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        formatter.write_usage(ctx.command_path, "PROJECT.yaml [OPTIONS]")
        formatter.write_usage(ctx.command_path, "COMMAND [ARGS]...", prefix="   or: ")

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Options"):
            records = (option.get_help_record(ctx) for option in (*run.params, *self.get_params(ctx)))
            formatter.write_dl([record for record in records if record and record[0].startswith("-")])
        self.format_commands(ctx, formatter)


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="Exit status: 0 converged, 1 the run failed, 2 bad input, 3 a limit came first.",
)
@click.version_option(package_name="femsolve", message="femsolve %(version)s")
def main() -> None:
    """Solve a 3D electromagnetic problem by finite elements, to a stated error."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # names may be in a script that the terminal lacks
            stream.reconfigure(errors="backslashreplace")


@main.command()
@click.argument("project", type=_PATH)
@click.option("-o", "--output", type=_PATH, metavar="DIR", help="Where results go. By default STEM.results.")
@_set_option
@_solver_option
@click.option("--resume", is_flag=True, help="Go on from the last pass in DIR.")
@click.option(
    "--study",
    type=click.Choice(["parametric", "optimize", "none"], case_sensitive=False),
    help="Which section to run; none solves once. By default the one that the project has.",
)
@click.option(
    "--workers", type=click.IntRange(1), metavar="N", help="Local processes for a parametric study."
)
@click.option("--scheduler", metavar="ADDRESS", help="Solve a parametric study on this Dask cluster.")
@click.option(
    "--derivative", "derivatives", multiple=True, metavar="NAME", help="Write dS/dNAME as CSV. Repeatable."
)
@click.option(
    "--spread",
    "spreads",
    multiple=True,
    metavar="NAME=AMOUNT",
    help="Write how S varies within this manufacturing tolerance. Repeatable.",
)
@click.option("-q", "--quiet", is_flag=True, help="Show no progress.")
def run(**options: Any) -> None:
    """Solve a project. The word `run` may be left out."""
    with reported(activity := Activity()):
        from femsolve.cli.run import run_project

        converged = run_project(activity, **options)
    sys.exit(0 if converged else 3)


@main.command()
@click.argument("project", type=_PATH)
@_set_option
@_solver_option
def check(**options: Any) -> None:
    """Validate and mesh a project; list port modes and memory."""
    with reported(activity := Activity()):
        from femsolve.cli.check import check_project

        check_project(activity, **options)


@main.command(epilog="\b\nTemplates:\n" + "\n".join(f"  {name:12}{text}" for name, text in TEMPLATES.items()))
@click.argument("template", metavar="TEMPLATE|FILE")
@click.option("-o", "--output", type=_PATH, metavar="FILE", help="By default TEMPLATE.yaml or STEM.yaml.")
def init(template: str, output: Path | None) -> None:
    """Write a commented starter project. It never replaces a file.

    It starts from a template, or from your own CAD file, drawing, mesh or board.
    """
    with reported(Activity("writing")):
        if template.casefold() not in TEMPLATES:
            start_from_file(Path(template), output)
            return
        path = write_starter(template.casefold(), output)
        click.echo(f"Wrote {path}. Solve it with: femsolve {path}")


@main.command()
@click.argument("file", type=_PATH)
@click.option("--json", "as_json", is_flag=True, help="Print the list as JSON.")
@click.option("-o", "--output", type=_PATH, metavar="PAGE.html", help="Write a page that shows it in 3D.")
def inspect(**options: Any) -> None:
    """List what a CAD file, drawing, mesh or board holds.

    On the page, a click on a body, face or pad gives the text that selects it in a project.
    """
    with reported(activity := Activity()):
        from femsolve.cli.inspect import inspect_file

        inspect_file(activity, **options)


@main.command()
@click.argument("path", type=_PATH)
@_set_option
@click.option("--frequency", metavar="F", help="In the project's unit, or such as '9.5 GHz'.")
@click.option(
    "--port", metavar="NAME", help="The port that is driven: NAME or NAME:MODE. By default the first."
)
@click.option(
    "--show",
    "quantity",
    type=click.Choice(["e", "h", "current", "power", "loss", "sar"], case_sensitive=False),
    help="What to colour. By default e.",
)
@click.option("--cut", metavar="AXIS[=VALUE]", help="The plane of the field, such as y or y=5.")
@click.option("--png", type=_PATH, metavar="FILE", help="Write a picture; needs no display.")
@click.option("--gif", type=_PATH, metavar="FILE", help="Write an animation of the phase; needs no display.")
def view(**options: Any) -> None:
    """Show a project file, or a result's folder with its field, in 3D."""
    with reported(activity := Activity()):
        from femsolve.cli.view import view_path

        view_path(activity, **options)


@main.command()
def schema() -> None:
    """Print the JSON Schema of project files, for editors."""
    with reported(Activity("writing")):
        from femsolve.project.schema.json_schema import json_schema

        click.echo(json.dumps(json_schema(), indent=2))
