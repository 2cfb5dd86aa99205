"""The `femsolve` command."""

from pathlib import Path

import click


@click.command()
@click.argument("path", type=click.Path(path_type=Path))
@click.option("-o", "--output", type=click.Path(path_type=Path))
def main(path: Path, output: Path | None) -> None:
    """Solve a project."""
    import femsolve
    from femsolve.results.summary import summary
    from femsolve.results.touchstone import touchstone

    try:
        result = femsolve.solve(femsolve.load(path))
    except femsolve.FemsolveError as error:
        click.echo(f"error: {error}", err=True)
        raise SystemExit(2 if isinstance(error, femsolve.InputError) else 1) from None
    folder, record = output or Path(f"{path.stem}.results"), result._record
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"{path.stem}.s{len(record.scattering.names)}p").write_text(touchstone(record), "utf-8")
    (folder / "summary.json").write_text(summary(record))
    click.echo(f"{result}\nResults are in {folder}")
    raise SystemExit(0 if result.converged else 3)
