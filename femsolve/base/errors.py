"""The two ways in which a run can end early."""

from __future__ import annotations

Key = tuple[str | int, ...]


class FemsolveError(Exception):
    """Base of every error that femsolve raises on purpose."""


class InputError(FemsolveError):
    """The project is wrong. `key` is the path to the entry at fault, such as ("ports", 0, "face")."""

    def __init__(self, message: str, key: Key = (), file: str | None = None, line: int | None = None) -> None:
        super().__init__(message, key, file, line)
        self.message, self.key, self.file, self.line = message, key, file, line

    def __str__(self) -> str:
        place = ":".join(str(part) for part in (self.file, self.line) if part is not None)
        key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in self.key).lstrip(".")
        return ": ".join(part for part in (place, key, self.message) if part)


class SolveError(FemsolveError):
    """A valid project could not be solved. `stage` names the step that failed."""

    def __init__(self, stage: str, message: str) -> None:
        super().__init__(stage, message)
        self.stage, self.message = stage, message

    def __str__(self) -> str:
        return f"{self.stage}: {self.message}"
