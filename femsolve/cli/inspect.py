"""`femsolve inspect`."""

from __future__ import annotations

import json
from pathlib import Path

import click

from femsolve.base.errors import InputError
from femsolve.cli.failures import Activity
from femsolve.inspection.listing import listing
from femsolve.inspection.page import page
from femsolve.inspection.reading import take_inventory
from femsolve.results.io.folder import write_file
from femsolve.results.wording import one_line


def inspect_file(activity: Activity, file: Path, as_json: bool, output: Path | None) -> None:
    """With `as_json`, standard output holds nothing else."""
    if output and output.exists() and output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{output} exists and was left as it is; name a page, such as -o {file.stem}.html")
    inventory = take_inventory(file, with_picture=output is not None)
    click.echo(json.dumps(inventory.as_json(), indent=2) if as_json else listing(inventory))
    for warning in inventory.warnings:
        click.echo(f"warning: {one_line(warning)}", err=True)
    if output:
        activity.stage = "writing"
        click.echo(
            f"\nWrote {write_file(output, page(inventory).encode())}. Open it in a browser.", err=as_json
        )
