"""A recipe for a discretisation: a well-shaped base mesh, layers at its sharp edges, and degrees."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from femsolve.adapt.refinement.gaps import grazing_cuts
from femsolve.adapt.refinement.grading import DEPTHS, MAX_LAYERS, STRONG, Graded, grade, vertex_exponents
from femsolve.adapt.refinement.subdivision import longest_edges, split_edges
from femsolve.adapt.refinement.thin import chords_to_split, with_pairs_joined
from femsolve.fem.space import Space, build_space
from femsolve.meshing.mesh import Mesh
from femsolve.meshing.tetrahedral.unfolding import unfold

UNKNOWNS_PER_CELL = np.array([0, 1.5, 6.5, 18, 39, 74])
"""By degree."""
_GAP_ROUNDS = 5
"""The most rounds of splitting the edges that pass close by a sharp edge."""
_GREATEST_ASPECT = 2e5
"""Of a layer's length to its thickness. A cell's matrix has about the square of this for its condition."""


@dataclass(frozen=True, eq=False)
class TetrahedralRecipe:
    mesh: Mesh
    """Of one piece, if it has `mirrors`."""
    degree: np.ndarray
    """(cells,) of each base cell, or of its outermost slice."""
    layers: np.ndarray
    """(vertices,) at each vertex of a sharp edge."""
    layer_degree: np.ndarray
    """(vertices, MAX_LAYERS + 1) of each further slice around it; those from `layers` on are the innermost's."""

    @property
    def lowest_degree(self) -> int:
        return int(min(self.degree.min(), self.layer_degree.min()))

    @property
    def copies(self) -> int:
        return 1 if self.mesh.mirrors is None else self.mesh.mirrors.copies

    def split(self, marked: np.ndarray, at: np.ndarray | float = 0.5) -> tuple[TetrahedralRecipe, np.ndarray]:
        """Cut the edges marked in (cells, 6) `at` a fraction of their length. Also returns each new cell's parent."""
        done, ends = split_edges(self.mesh, marked * at)
        sharp = vertex_exponents(done.mesh) < 1
        layers = np.r_[self.layers, self.layers[ends].max(1)][done.origin] * sharp
        table = np.vstack([self.layer_degree, self.layer_degree[ends].max(1)])[done.origin]
        return TetrahedralRecipe(done.mesh, self.degree[done.parent], layers, table), done.parent

    def bisected(self, times: np.ndarray) -> TetrahedralRecipe:
        """Halve each cell `times` (cells,) times over."""
        recipe = self
        while times.any():
            volumes = _volumes(recipe.mesh)
            recipe, parent = recipe.split(longest_edges(recipe.mesh, times > 0))
            halvings = (
                np.rint(np.log2(volumes[parent] / _volumes(recipe.mesh))).astype(int).clip(times[parent] > 0)
            )
            times = (times[parent] - halvings).clip(0)
        return recipe

    def without_chords(self) -> TetrahedralRecipe:
        """Split the edges that join two sharp edges, so that layers can wrap each on its own; but see `thin`."""
        marked = chords_to_split(self.mesh, np.zeros_like(self.layers))
        return self.split(marked)[0] if marked.any() else self

    def with_gaps_resolved(self) -> TetrahedralRecipe:
        """Split the edges that graze a sharp one; see `gaps`."""
        recipe = self
        for _ in range(_GAP_ROUNDS):
            exponents = vertex_exponents(recipe.mesh)
            cuts = grazing_cuts(recipe.mesh, exponents < 1, exponents < STRONG)
            if not cuts.any():
                break
            recipe = recipe.split(cuts > 0, cuts)[0]
        return recipe

    @cached_property
    def exponents(self) -> np.ndarray:
        """(vertices,) of the edges that the layers wrap; 1 elsewhere."""
        return vertex_exponents(with_pairs_joined(self.mesh))

    @cached_property
    def most_layers(self) -> np.ndarray:
        """(vertices,) as many as rounding allows around each, or as it has."""
        corners = self.mesh.points[self.mesh.cells]
        sizes = np.linalg.svd(corners[:, 1:] - corners[:, :1], compute_uv=False)
        aspect = np.zeros(len(self.layers))
        np.maximum.at(aspect, self.mesh.cells, sizes[:, :1] / sizes[:, 2:].clip(1e-300))
        return np.maximum((aspect[:, None] < _GREATEST_ASPECT * DEPTHS[1:]).sum(1), self.layers)

    def rough_size(self) -> float:
        """About how many unknowns it has, without the cost of curving or numbering them."""
        straight = replace(self.mesh, curved=np.full(len(self.degree), -1))
        degree = replace(self, mesh=straight).realise()[1]
        return self.copies * float(UNKNOWNS_PER_CELL[degree].sum())

    def realise(self) -> tuple[Graded, np.ndarray]:
        """The graded mesh and the degree (cells,) on it."""
        graded = grade(with_pairs_joined(self.mesh), self.layers)
        corners = self.mesh.cells[graded.parent]
        inner = self.layer_degree[corners, graded.level[:, None]] * (self.layers[corners] > 0)
        return graded, np.where(graded.level > 0, inner.max(1), self.degree[graded.parent])

    def space(self) -> Space:
        """On the whole model."""
        graded, degree = self.realise()
        return build_space(unfold(graded.mesh), np.tile(degree, self.copies))


def _volumes(mesh: Mesh) -> np.ndarray:
    corners = mesh.points[mesh.cells]
    return np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])).clip(1e-300)


def first_recipe(mesh: Mesh, degree: int) -> TetrahedralRecipe:
    """One degree throughout, and cells graded to the narrow gaps, but no layers yet."""
    table = np.full((len(mesh.points), MAX_LAYERS + 1), degree)
    recipe = TetrahedralRecipe(mesh, np.full(len(mesh.cells), degree), np.zeros(len(mesh.points), int), table)
    return recipe.without_chords().with_gaps_resolved()
