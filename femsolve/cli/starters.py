"""The starter projects of `femsolve init`. Each is a file in templates/ whose first line describes it."""

from __future__ import annotations

from pathlib import Path

from femsolve.base.errors import InputError

_FOLDER = Path(__file__).parent / "templates"
TEMPLATES = {
    path.stem: path.read_text("utf-8").partition("\n")[0].lstrip("# ")
    for path in sorted(_FOLDER.glob("*.yaml"))
}


def write_starter(template: str, path: Path | None) -> Path:
    path = path or Path(f"{template}.yaml")
    try:
        with open(path, "xb") as file:
            file.write((_FOLDER / f"{template}.yaml").read_bytes())
    except FileExistsError:
        raise InputError(f"{path} exists and was left as it is; name another file with -o") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; name another file with -o") from None
    return path
