"""Every released name, signature, option and key still means what it did."""

import json
from pathlib import Path

import pytest

from tests.release.surface import surface

RECORDS = sorted(Path(__file__).parent.glob("*/surface.json"))


def call_breaks(old, new):
    """Why some call that fitted the old signature may not fit the new one."""
    if new is None:
        yield "it is no longer callable"
        return
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        if name not in now:
            yield f"{name} has gone"
        elif kind != "KEYWORD_ONLY" and now[name][:2] != (place, kind):
            yield f"{name} has moved"
        elif default is not None and now[name][2] != default:
            yield f"the default of {name} has changed"
    known = {name for name, *_ in old}
    yield from (
        f"{n} is now required" for n, kind, d in new if n not in known and d is None and "VAR" not in kind
    )


def setting_breaks(old, new):
    if new["required"] and not old["required"]:
        yield "it is now required"
    if new["choices"] or "flag" not in new:  # a command's argument without choices takes any text
        yield from (f"it no longer takes {word}" for word in old["choices"] if word not in new["choices"])
    for trait in ("default", "flag", "multiple"):
        if old.get(trait) is not None and old[trait] != new[trait]:
            yield f"its {trait} has changed"


def breaks(released, present):
    for section, entries in released.items():
        for name, old in entries.items():
            if name not in present[section]:
                yield f"{name} has gone"
            elif old is not None:
                check = call_breaks if section == "python" else setting_breaks
                yield from (f"{name}: {why}" for why in check(old, present[section][name]))
    for section, separator in (("command", " "), ("project", ".")):
        owners = {name.partition(separator)[0] for name in released[section]}
        for name, new in present[section].items():
            if name not in released[section] and new["required"] and name.partition(separator)[0] in owners:
                yield f"{name} is new and required"


@pytest.mark.parametrize("path", RECORDS, ids=lambda path: path.parent.name)
def test_the_released_surface_holds(path):
    released = json.loads(path.read_text())
    assert all(len(entries) > 20 for entries in released.values())
    assert list(breaks(released, surface())) == []


def test_a_break_would_be_seen():
    released, present = surface(), surface()
    del present["python"]["Result.tdr"], present["command"]["run -o"]
    present["python"]["solve"].insert(0, ["model", "POSITIONAL_OR_KEYWORD", None])
    present["project"]["Boundary.type"]["choices"].remove("pml")
    assert set(breaks(released, present)) == {
        "Result.tdr has gone",
        "run -o has gone",
        "solve: project has moved",
        "solve: model is now required",
        "Boundary.type: it no longer takes pml",
    }
