"""Which layer a Gerber file is, from its attributes or else its name."""

from __future__ import annotations

import re
from pathlib import PurePosixPath
from typing import Literal, NamedTuple


class Role(NamedTuple):
    kind: Literal["top", "inner", "plane", "bottom", "F.Mask", "B.Mask", "profile", "drill", "other"]
    number: int = 0
    """An inner layer's place from the top. Of several profiles, the lowest number is the surest."""


_SEP = r"[-_. ]?"
_NOT_LAYERS = (
    r"silk|paste|cream|legend|overlay|assembly|courtyard|crtyd|adhes|glue|drawing|document|drl_map|drill|"
    r"user|comments|margin|[-_.][fb][-_.]fab\b"
)
# The first match wins. Extensions come first, as the rest of a name may be the project's.
_EXTENSIONS: list[tuple[str, Role]] = [
    (r"gtl|cmp|top", Role("top")),
    (r"gbl|sol|bot", Role("bottom")),
    (r"gts|stc|tsm|smt", Role("F.Mask")),
    (r"gbs|sts|bsm|smb", Role("B.Mask")),
    (r"gp(\d\d?)", Role("plane")),
    (r"(?:g|gl|ly|l|in)(\d\d?)l?", Role("inner")),
    (r"gko|dim|oln|outline", Role("profile", 1)),
    (r"gm1?|gml|mil", Role("profile", 2)),
    (r"g[tb][opa]|gp[tb]|g[dgm]\d\d?|pl[cs]|cr[cs]|s[sp][tb]|[tb]s[kp]", Role("other")),
]
_ENDINGS: list[tuple[str, Role]] = [
    (rf"(?<![a-z])f{_SEP}mask|top{_SEP}(solder{_SEP})?(mask|resist)|(mask|stop){_SEP}top", Role("F.Mask")),
    (
        rf"(?<![a-z])b{_SEP}mask|bot(tom)?{_SEP}(solder{_SEP})?(mask|resist)|(mask|stop){_SEP}bot(tom)?",
        Role("B.Mask"),
    ),
    (rf"edge{_SEP}cuts|outline|profile", Role("profile", 0)),
    (rf"(?<![a-z])f{_SEP}cu|top{_SEP}(copper|layer)|(copper|signal){_SEP}top", Role("top")),
    (rf"(?<![a-z])b{_SEP}cu|bot(tom)?{_SEP}(copper|layer)|(copper|signal){_SEP}bot(tom)?", Role("bottom")),
    (r"copper_plane_(\d\d?)", Role("plane")),
    (rf"in(\d\d?){_SEP}cu", Role("inner")),
    (rf"(?:inner|internalplane|copper|signal|mid){_SEP}(?:layer|l)?{_SEP}(\d\d?)", Role("inner")),
    (rf"({_NOT_LAYERS})[a-z]{{0,6}}({_SEP}(top|bot|bottom|front|back|map|\d\d?))?", Role("other")),
    (r"(?<![a-z])(top|front)", Role("top")),
    (r"(?<![a-z])(bot|bottom|back)", Role("bottom")),
]


def role_by_name(name: str) -> Role | None:
    """By the habits of KiCad, Altium and Protel, Eagle, OrCAD and their imitators."""
    path = PurePosixPath(name.lower()[-200:])
    if inner := re.search(r"(?<![a-z])in(\d\d?).cu$", path.stem):  # KiCad gives In1 the extension .g2
        return Role("inner", int(inner[1]))
    matches = [(re.fullmatch(pattern, path.suffix[1:]), role) for pattern, role in _EXTENSIONS]
    matches += [(re.search(f"(?:{pattern})$", path.stem), role) for pattern, role in _ENDINGS]
    for match, role in matches:
        if match:
            return role._replace(number=int(match[1])) if role.kind in ("inner", "plane") else role
    return None


def role_by_function(function: str) -> Role | None:
    """From the value of the .FileFunction attribute, such as Copper,L2,Inr."""
    kind, *rest = (field.strip() for field in function.lower().split(","))
    side = next((field[:3] for field in rest if field[:3] in ("top", "bot", "inr")), None)
    if kind == "copper":
        level = re.fullmatch(r"l(\d{1,3})", rest[0]) if rest else None
        if side in ("top", "bot"):
            return Role("top") if side == "top" else Role("bottom", int(level[1]) if level else 0)
        return Role("inner", int(level[1]) - 1) if level else None
    if kind == "soldermask":
        return {"top": Role("F.Mask"), "bot": Role("B.Mask")}.get(side or "")
    if kind in ("plated", "nonplated", "mixedplating"):
        return Role("drill")
    if kind == "profile":
        return Role("profile", -1)
    return Role("other") if kind else None
