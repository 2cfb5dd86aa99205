"""The starter projects of `femsolve init`. A template is a file in templates/ whose first line describes it."""

from __future__ import annotations

import os
import shlex
from pathlib import Path

import click

from femsolve.base.errors import InputError
from femsolve.base.names import unknown

_FOLDER = Path(__file__).parent / "templates"
TEMPLATES = {
    path.stem: path.read_text("utf-8").partition("\n")[0].lstrip("# ")
    for path in sorted(_FOLDER.glob("*.yaml"))
}


def write_starter(template: str, path: Path | None) -> Path:
    return _create(path or Path(f"{template}.yaml"), (_FOLDER / f"{template}.yaml").read_bytes())


def start_from_file(source: Path, path: Path | None) -> None:
    """Write a project that reads `source`, and say what is left to do."""
    if not os.path.exists(source):
        raise InputError(f"there is no such file, and it is an {unknown('template', str(source), TEMPLATES)}")
    from femsolve.inspection.reading import take_inventory
    from femsolve.inspection.starter import BLANK, blanks, starter
    from femsolve.results.wording import one_line

    inventory = take_inventory(source)
    path = path or Path(f"{source.resolve().stem}.yaml")
    text = starter(inventory, _seen_from(path, source))
    _create(path, text.encode())
    for warning in inventory.warnings:
        click.echo(f"warning: {one_line(warning)}", err=True)
    missing = blanks(text)
    click.echo(f"Wrote {path}." + (f" Replace each {BLANK}:" if missing else " Read what it assumes."))
    for number, line in missing:
        click.echo(f"   line {number}: {line}")
    click.echo(f"Then run: femsolve check {shlex.quote(str(path))}")


def _seen_from(project: Path, source: Path) -> str:
    """A relative path, so that the two can be moved together, unless the user gave a whole one elsewhere."""
    folder = project.resolve().parent
    whole = source.parent.resolve() / source.name
    if whole.anchor != folder.anchor or (source.is_absolute() and not whole.is_relative_to(folder)):
        return whole.as_posix()
    return Path(os.path.relpath(whole, folder)).as_posix()


def _create(path: Path, content: bytes) -> Path:
    try:
        with open(path, "xb") as file:
            file.write(content)
    except FileExistsError:
        raise InputError(f"{path} exists and was left as it is; name another file with -o") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; name another file with -o") from None
    return path
