"""Graph colouring: with so many colours, the fewest edges whose ends have the same one."""

import re
from hashlib import sha256
from typing import Any

import numpy as np

from cgo.arrays import Floats, Ints
from cgo.errors import shown
from cgo.parameters import fraction, number
from cgo.problems.graphs.files import GraphFile
from cgo.space.problem import BaseProblem
from cgo.space.variables import Category

_USUAL = {"vertices": 50, "density": 0.25, "instance": 0, "colours": 4}
_MOST_GENERATED, _MOST_READ = 5000, 100_000  # vertices
_SIZES = re.compile(r"p\s+[a-z]+\s+([0-9]{1,9})\s+([0-9]{1,12})")
_EDGE = re.compile(r"e\s+([0-9]{1,9})\s+([0-9]{1,9})(\s+[-+.0-9e]+)?")
_REMARKS = ("c", "%", "#", "n ", "d ", "v ", "x ")  # comments, and what colouring has no use for


class Colouring(BaseProblem):
    """x has each vertex's colour. A generated graph hides a colouring without conflicts: it has
    the part `density` of the edges that this allows."""

    def __init__(
        self,
        vertices: Any = None,
        density: Any = None,
        instance: Any = None,
        colours: Any = None,
        file: Any = None,
        best_known: Any = None,
    ) -> None:
        given = {"vertices": vertices, "density": density, "instance": instance}
        if colours is not None:
            colours = number(1, _MOST_READ, whole=True)("problem.colours", colours)
        if file is None:
            keys = _USUAL | {key: value for key, value in given.items() if value is not None}
            size = number(2, _MOST_GENERATED, whole=True)("problem.vertices", keys["vertices"])
            rng = np.random.default_rng(
                [size, number(whole=True)("problem.instance", keys["instance"])]
            )
            enough = colours = colours or keys["colours"]
            hidden = rng.permutation(size) % colours
            drawn = rng.random((size, size)) < fraction("problem.density", keys["density"])
            self.edges = np.argwhere(drawn & np.triu(hidden[:, None] != hidden))
        else:
            opened = GraphFile(file, **given)
            (size, self.edges), self.variant = _read(opened), opened.name
            self.data_digest = sha256(self.edges.astype("<i8").tobytes()).hexdigest()
            enough = _greedy_colours(size, self.edges)
            colours = colours or enough
        if best_known is not None:
            best_known = number()("problem.best_known", best_known)
        super().__init__(
            [Category(colours)] * size, best_known=0.0 if colours >= enough else best_known
        )

    def evaluate(self, points: Floats) -> Floats:
        one, other = self.edges.T
        return (points[:, one] == points[:, other]).sum(axis=1, keepdims=True, dtype=float)


def _greedy_colours(size: int, edges: Ints) -> int:
    """How many it takes to give each vertex in turn the first free one, largest degree first."""
    ends = _distinct(size, np.vstack([edges, edges[:, ::-1]]))
    degrees, colours = np.bincount(ends[:, 0], minlength=size), np.full(size, -1)
    neighbours = np.split(ends[:, 1], np.cumsum(degrees))
    for vertex in np.argsort(-degrees, kind="stable"):
        colours[vertex] = np.setdiff1d(range(degrees[vertex] + 1), colours[neighbours[vertex]])[0]
    return int(colours.max()) + 1


def _distinct(size: int, edges: Ints) -> Ints:
    """In order. As single numbers they sort far faster than as rows."""
    return np.column_stack(np.divmod(np.unique(edges @ [size, 1]), size))


def _read(file: GraphFile) -> tuple[int, Ints]:
    """A DIMACS file's number of vertices, and its edges from 0: each once, and without loops."""
    size, promised, pairs = 0, 0, []
    for place, text in file.lines():
        line = " ".join(text.lower().split())
        if (found := _SIZES.fullmatch(line)) and not size:
            size, promised = map(int, found.groups())
            if not 1 <= size <= _MOST_READ:
                raise file.error(f"{shown(text)} must give 1 to {_MOST_READ:,} vertices", place)
        elif (found := _EDGE.fullmatch(line)) and size:
            pairs.append(sorted(map(int, found.group(1, 2))))
            if not 1 <= pairs[-1][0] <= pairs[-1][1] <= size:
                raise file.error(f"{shown(text)} must name vertices from 1 to {size}", place)
        elif not line.startswith(_REMARKS):
            wanted = "e VERTEX VERTEX" if size else "p edge VERTICES EDGES"
            raise file.error(f"{shown(text)} must be `{wanted}`, as in DIMACS's text format", place)
    if not size:
        raise file.error("it has no line `p edge VERTICES EDGES`, as a DIMACS file does")
    if len(pairs) < promised != 2 * len(pairs):  # some files count each edge from both its ends
        raise file.error(f"it has {len(pairs)} of the {promised} edges that its line `p` gives")
    edges = _distinct(size, np.array(pairs, np.int64).reshape(-1, 2) - 1)
    return size, edges[edges[:, 0] != edges[:, 1]]
