"""The unit of a STEP file, and the names and places of its bodies. The CAD kernel reads the shapes.

Gmsh passes on only the names of products, and finds their solids by bounding box. That fails for a product
of several solids, and for any scaled import.
"""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from femsolve.base import limits
from femsolve.base.errors import InputError

_STATEMENT = re.compile(r"((?:[^;'/]++|'[^']*+'?|/\*.*?(?:\*/|\Z)|/)*+)(?:;|\Z)", re.S)
_TEXT_OR_COMMENT = re.compile(r"('(?:[^']|'')*+')|/\*.*?(?:\*/|\Z)", re.S)
_RECORD = re.compile(r"\s*#(\d{1,18})\s*=\s*(\w*)")
_NUMBER = re.compile(r"(?<![\w#.])[-+]?\d+\.?\d*(?:[eE][-+]?\d+)?")
_ESCAPE = re.compile(r"\\X2\\((?:[0-9A-F]{4})+)\\X0\\|\\X\\([0-9A-F]{2})|\\S\\(.)|\\\\")
_PREFIXES = {"": 1.0, "KILO": 1e3, "DECI": 0.1, "CENTI": 1e-2, "MILLI": 1e-3, "MICRO": 1e-6, "NANO": 1e-9}
_BODY = re.compile(r"MANIFOLD_SOLID_BREP|BREP_WITH_VOIDS|FACETED_BREP|SHELL_BASED_SURFACE_MODEL")
_TOPOLOGY = re.compile(
    r"\w*_(SHELL|BOUND|LOOP)|(ADVANCED_|ORIENTED_)?FACE|FACE_SURFACE|ORIENTED_EDGE|EDGE_CURVE"
)
_NO_NAME = re.compile(r"|none|solid|compound|unnamed|unknown|open cascade \w+ translator.*", re.I)
_NO_USE_NAME = re.compile(r"=>.*|(NAUO)?\d+", re.I)


@dataclass(frozen=True, eq=False)
class StepBody:
    """One solid or sheet, at one of its places in the assembly."""

    name: str
    """Empty if the file gives none. Repeated parts share theirs."""
    vertices: np.ndarray
    """(n, 3), in metres."""
    faces: int
    is_solid: bool


def read_step(text: str) -> tuple[float | None, list[StepBody]]:
    """The file's unit in metres, if it states one, and its bodies in the order of the assembly."""
    if "ISO-10303-21" not in text[:4096]:
        raise InputError("it does not begin with ISO-10303-21")
    if "END-ISO-10303-21" not in text:
        raise InputError("it is cut short")
    try:
        return _Structure(text).bodies()
    except (LookupError, ValueError, np.linalg.LinAlgError) as error:
        raise InputError("some of its records are missing or damaged") from error


def _unescape(match: re.Match[str]) -> str:
    wide, byte, shifted = match.groups()
    if wide:
        return bytes.fromhex(wide).decode("utf-16-be", "replace")
    return chr(int(byte, 16)) if byte else chr(ord(shifted) + 128) if shifted else "\\"


class _Structure:
    def __init__(self, text: str) -> None:
        self.records: dict[int, str] = {}
        self.kinds: dict[int, str] = defaultdict(str)
        for statement in _STATEMENT.findall(text):
            if "/*" in statement:
                statement = _TEXT_OR_COMMENT.sub(lambda match: match[1] or "", statement)
            if head := _RECORD.match(statement):
                self.records[int(head[1])] = statement[head.start(2) :]
                self.kinds[int(head[1])] = head[2].upper()
        self.shapes: dict[int, list[int]] = defaultdict(list)
        """The representations of each product definition."""
        self.linked: dict[int, list[int]] = defaultdict(list)
        self.uses: dict[int, list[int]] = defaultdict(list)
        self.placements: dict[int, int] = {}
        self.corners: dict[int, tuple[np.ndarray, int]] = {}
        self.visits, self.reached = 0, set[int]()
        for number, kind in list(self.kinds.items()):
            if kind == "SHAPE_DEFINITION_REPRESENTATION":
                definition, shape = self.refs(number)[:2]
                self.shapes[self.refs(definition)[-1]].append(shape)
            elif kind == "SHAPE_REPRESENTATION_RELATIONSHIP":
                first, second = self.refs(number)[:2]
                self.linked[first].append(second)
                self.linked[second].append(first)
            elif kind == "NEXT_ASSEMBLY_USAGE_OCCURRENCE":
                self.uses[self.refs(number)[0]].append(number)
            elif kind == "CONTEXT_DEPENDENT_SHAPE_REPRESENTATION":
                relation, definition = self.refs(number)[:2]
                self.placements[self.refs(definition)[-1]] = relation

    def bare(self, number: int) -> str:
        """A record without its strings."""
        return _TEXT_OR_COMMENT.sub("", self.records[number])

    def refs(self, number: int) -> list[int]:
        return [int(digits) for digits in re.findall(r"#(\d+)", self.bare(number))]

    def numbers(self, number: int) -> list[float]:
        return [float(text) for text in _NUMBER.findall(self.bare(number))]

    def name(self, number: int, skip: int = 0) -> str:
        """The first of a record's first two strings that says anything. A product has an id and a name."""
        for quoted in _TEXT_OR_COMMENT.findall(self.records[number])[skip:2]:
            text = _ESCAPE.sub(_unescape, re.sub("[\r\n]", "", quoted[1:-1]).replace("''", "'")).strip()
            if not _NO_NAME.fullmatch(text):
                return text
        return ""

    def unit(self, shape: int) -> float | None:
        """Of a representation, in metres."""
        units = [n for n in self.refs(self.refs(shape)[-1]) if "LENGTH_UNIT" in self.bare(n)]
        size = 1.0
        for _ in range(4):  # An inch may be given in centimetres, and those in metres.
            if not units:
                break
            if metric := re.search(r"SI_UNIT\s*\(\s*(?:\$|\.(\w+)\.)", self.bare(units[0])):
                return size * _PREFIXES[metric[1] or ""]
            measure = next((n for n in self.refs(units[0]) if "MEASURE_WITH_UNIT" in self.bare(n)), -1)
            size, units = size * self.numbers(measure)[0], self.refs(measure)
        return None

    def frame(self, number: int, shape: int) -> np.ndarray:
        """The matrix (4, 4), in metres, of a placement within a representation."""
        matrix = np.eye(4)
        if self.kinds[number] != "AXIS2_PLACEMENT_3D":
            return matrix
        slots = re.findall(r"#(\d+)|\$", self.bare(number))[-3:]
        z, x = (np.array(self.numbers(int(slot))) if slot else None for slot in slots[1:])
        z = matrix[2, :3].copy() if z is None or not z.any() else z / np.linalg.norm(z)
        if x is None or not np.cross(z, x).any():
            x = np.eye(3)[int(abs(z[0]) > 1 - 1e-9)]
        y = np.cross(z, x) / np.linalg.norm(np.cross(z, x))
        matrix[:3] = np.c_[
            np.cross(y, z), y, z, np.reshape(self.numbers(int(slots[0])), 3) * (self.unit(shape) or 1e-3)
        ]
        return matrix

    def representations(self, product: int) -> list[int]:
        found = list(dict.fromkeys(self.shapes[product]))
        for shape in found:
            found += [other for other in dict.fromkeys(self.linked[shape]) if other not in found]
        return found

    def motion(self, use: int) -> np.ndarray:
        """From a part's coordinates to those of its assembly."""
        if use not in self.placements:
            return np.eye(4)
        first, second, *change = self.refs(self.placements[use])
        if not change or self.kinds[change[0]] != "ITEM_DEFINED_TRANSFORMATION":
            return np.eye(4)
        start, end = self.refs(change[0])
        matrix = self.frame(end, second) @ np.linalg.inv(self.frame(start, first))
        return np.linalg.inv(matrix) if first in self.shapes[self.refs(use)[0]] else matrix

    def outline(self, body: int) -> tuple[np.ndarray, int]:
        """Its vertices (n, 3), in the file's unit, and its number of faces."""
        if body not in self.corners:
            points, seen, pending = set(), {body}, [body]
            while pending:
                holder = pending.pop()
                for number in set(self.refs(holder)) - seen:
                    seen.add(number)
                    if self.kinds[number] == "CARTESIAN_POINT":
                        points.add(tuple(self.numbers(number)))
                    elif self.kinds[number] == "VERTEX_POINT" or _TOPOLOGY.fullmatch(self.kinds[number]):
                        pending.append(number)
            faces = sum(self.kinds[number] in ("ADVANCED_FACE", "FACE_SURFACE", "FACE") for number in seen)
            if not all(abs(x) < limits.MAGNITUDE for point in points for x in point):
                raise ValueError("a coordinate is no number")
            self.corners[body] = np.array(sorted(points)).reshape(-1, 3), faces
        return self.corners[body]

    def _enter(self, depth: int) -> None:
        self.visits += 1
        if depth > limits.NESTING:
            raise InputError(f"an assembly contains itself, or is over {limits.NESTING} levels deep")
        if self.visits > 10 * limits.COPIES:
            raise InputError(f"it has far more than the limit of {limits.COPIES:,} bodies")

    def items(self, shape: int, place: np.ndarray, depth: int) -> Iterator[tuple[int, int, np.ndarray]]:
        """Each body of a representation, the representation that holds it, and its place."""
        self._enter(depth)
        for item in self.refs(shape)[:-1]:
            if _BODY.search(self.kinds[item] or self.bare(item)):
                self._enter(depth)
                yield item, shape, place
            elif self.kinds[item] == "MAPPED_ITEM":
                source, target = self.refs(item)
                origin, inner = self.refs(source)
                motion = self.frame(target, shape) @ np.linalg.inv(self.frame(origin, inner))
                yield from self.items(inner, place @ motion, depth + 1)

    def walk(
        self, product: int, place: np.ndarray, depth: int, inherited: str = ""
    ) -> Iterator[tuple[str, str, int, int, np.ndarray]]:
        """As `items`, for a product and its parts, after the product's name and the body's.

        A nameless part has `inherited`: the name of its use, or else of the subassembly around it.
        """
        self._enter(depth)
        self.reached.add(product)
        part = self.name(self.refs(self.refs(product)[0])[0])
        own = [item for shape in self.representations(product) for item in self.items(shape, place, depth)]
        for body, shape, at in own:
            # The solid of a one-body part is mostly named after the last step that made it.
            names = [part, self.name(body)] if len(own) == 1 else [self.name(body), part]
            yield part or inherited, names[0] or names[1] or inherited, body, shape, at
        for use in self.uses[product]:
            name = "" if _NO_USE_NAME.fullmatch(name := self.name(use, skip=1)) else name
            name = name or ((part or inherited) if depth else "")
            yield from self.walk(self.refs(use)[1], place @ self.motion(use), depth + 1, name)

    def bodies(self) -> tuple[float | None, list[StepBody]]:
        parts = {self.refs(use)[1] for uses in self.uses.values() for use in uses}
        products = [
            n for n in {*self.shapes, *self.uses} if re.match("PRODUCT_DEFINITION(_WITH|$)", self.kinds[n])
        ]
        roots = sorted(set(products) - parts)
        found = [item for root in roots for item in self.walk(root, np.eye(4), 0)]
        if not self.reached.issuperset(products):
            raise InputError("an assembly contains itself")
        if len(found) > limits.COPIES:
            raise InputError(f"it has {len(found):,} bodies, and the limit is {limits.COPIES:,}")
        holders = Counter(name for _, name in {item[:2] for item in found})
        bodies, units = [], []
        for part, name, body, shape, place in found:
            units.append(self.unit(shape))
            corners, faces = self.outline(body)
            vertices = (units[-1] or 1e-3) * corners @ place[:3, :3].T + place[:3, 3]
            is_shared = holders[name] > 1 and part not in ("", name)
            is_solid = self.kinds[body] != "SHELL_BASED_SURFACE_MODEL"
            bodies.append(StepBody(f"{part}/{name}" if is_shared else name, vertices, faces, is_solid))
        return (Counter(units).most_common(1)[0][0] if units else None), bodies
