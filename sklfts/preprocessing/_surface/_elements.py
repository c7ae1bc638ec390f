"""Quadratic finite elements: their matrices, and their values at any point."""

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from skfem import Basis, ElementTriP2, MeshTri
from skfem.models.poisson import laplace, mass

from sklfts._core.linalg import row_chunks
from sklfts._core.typing import Array
from sklfts.preprocessing._surface._mesh import edge_lengths, triangle_areas

#: The corners between which nodes 3, 4 and 5 of a triangle lie.
EDGES = np.array([[0, 1], [1, 2], [0, 2]])
#: A point this near a triangle is in it, so that rounding loses none on an edge.
_ON_EDGE = 1e-8


def shape_functions(barycentric: Array) -> Array:
    """Return the six quadratics, each 1 at its own node and 0 at the others."""
    at_corners = barycentric * (2 * barycentric - 1)
    return np.hstack([at_corners, 4 * barycentric[:, EDGES].prod(axis=2)])


def subdivision(n: int) -> tuple[Array, Array]:
    """Cut a triangle into ``n**2`` equal ones: barycentric points, and triangles."""
    i, j = np.nonzero(np.add.outer(range(n + 1), range(n + 1)) <= n)
    number = np.zeros((n + 2, n + 2), dtype=int)
    number[i, j] = np.arange(len(i))
    upright = np.c_[number[i, j], number[i + 1, j], number[i, j + 1]][i + j < n]
    inverted = np.c_[number[i + 1, j + 1], number[i, j + 1], number[i + 1, j]]
    return np.c_[n - i - j, i, j] / n, np.vstack([upright, inverted[i + j < n - 1]])


class Elements:
    """The K nodes of a mesh: its vertices, then the midpoints of its edges.

    ``cells`` lists the six nodes of each triangle. ``mass`` and ``stiffness`` are
    ``A`` and ``B`` of Gleim and Salish. ``pieces`` numbers each node's connected part.
    """

    def __init__(self, vertices: Array, triangles: Array) -> None:
        mesh = MeshTri(vertices.T.copy(), triangles.T.copy())
        basis = Basis(mesh, ElementTriP2())
        self.cells: Array = basis.element_dofs.T.astype(np.int64)
        self.nodes = self.at_nodes(vertices)
        self.mass = csr_array(mass.assemble(basis))
        self.stiffness = csr_array(laplace.assemble(basis))
        self.pieces: Array = connected_components(abs(self.mass), directed=False)[1]
        corners = self.nodes[self.cells[:, :3]]
        self.areas = triangle_areas(corners)
        self._origins = corners[:, 0]
        self._inverses = np.linalg.inv(corners[:, 1:] - corners[:, :1])
        self._heights = 2 * self.areas[:, None] / edge_lengths(corners)
        low, high = corners.min(axis=1) - _ON_EDGE, corners.max(axis=1) + _ON_EDGE
        self._boxes = shapely.STRtree(shapely.box(*low.T, *high.T))

    def at_nodes(self, at_vertices: Array) -> Array:
        """Extend coordinates from the vertices to the midpoints."""
        extended = np.empty((self.cells.max() + 1, 2))
        extended[: len(at_vertices)] = at_vertices
        extended[self.cells[:, 3:]] = at_vertices[self.cells[:, EDGES]].mean(axis=2)
        return extended

    def _locate(self, points: Array) -> tuple[Array, Array, Array]:
        """Return the points on the mesh, their triangles and barycentric weights."""
        point, cell = self._boxes.query(shapely.points(points))
        offsets = points[point] - self._origins[cell]
        local = np.einsum("ni,nij->nj", offsets, self._inverses[cell])
        barycentric = np.c_[1 - local.sum(axis=1), local]
        depth = (barycentric * self._heights[cell]).min(axis=1)
        hits = np.flatnonzero(depth >= -_ON_EDGE)
        hits = hits[np.argsort(-depth[hits])]
        deepest = hits[np.unique(point[hits], return_index=True)[1]]
        return point[deepest], cell[deepest], barycentric[deepest]

    def probe(self, points: Array) -> tuple[csr_array, Array]:
        """Return the matrix from nodal values to the points, and which are inside."""
        nodes = np.zeros((len(points), 6), dtype=np.int64)
        weights, inside = np.zeros(nodes.shape), np.zeros(len(points), dtype=bool)
        for rows in row_chunks(len(points), 6):
            found, cells, barycentric = self._locate(points[rows])
            found = found + rows.start
            nodes[found], inside[found] = self.cells[cells], True
            weights[found] = shape_functions(barycentric)
        return self._matrix(nodes, weights), inside

    def _matrix(self, nodes: Array, weights: Array) -> csr_array:
        starts, shape = 6 * np.arange(len(nodes) + 1), (len(nodes), len(self.nodes))
        return csr_array((weights.ravel(), nodes.ravel(), starts), shape=shape)

    def refine(self, cuts: int) -> tuple[csr_array, Array]:
        """Return the matrix to values on a finer mesh, and that mesh's triangles."""
        barycentric, small = subdivision(cuts)
        # A fine point is the mean of ``cuts`` vertices, the same from either side.
        counts = np.rint(barycentric * cuts).astype(int)
        corners = np.repeat(np.tile([0, 1, 2], len(counts)), counts.ravel())
        names = np.sort(self.cells[:, corners].reshape(-1, cuts), axis=1)
        _, kept, number = np.unique(
            names, axis=0, return_index=True, return_inverse=True
        )
        cell, point = np.divmod(kept, len(counts))
        matrix = self._matrix(self.cells[cell], shape_functions(barycentric)[point])
        return matrix, number.reshape(-1, len(counts))[:, small].reshape(-1, 3)
