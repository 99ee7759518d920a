"""Tours and colourings: distances by hand, optima by trying everything, and files as saved."""

import gzip
from itertools import permutations

import numpy as np
import pytest

from cgo.problems.graphs.colouring import Colouring
from cgo.problems.graphs.tsp import Tour

SQUARE = (
    "NAME : square\nCOMMENT : Grötschel: 4 cities\nTYPE : TSP\nDIMENSION: 4\n"
    "EDGE_WEIGHT_TYPE : EUC_2D\nNODE_COORD_SECTION\n1 0 0\n3 3.0e+00 4\n2 3 0\n 4\t0 4\nEOF\n"
)
TRIANGLE = "c a triangle, with a tail\np edge 4 6\ne 1 2\ne 2 1\ne 2 3\ne 3 1\ne 3 4\ne 4 4\n"
SAVED = {
    "plain": str.encode,
    "Windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "Latin-1": lambda text: text.encode("latin-1"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "lower case, spaced": lambda text: text.lower().replace("\n", " \n\n").encode(),
}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "mine.txt").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return tmp_path / "mine.txt"

    return save


def value(problem, x):
    return problem.evaluate(np.array([x], float))[0, 0]


@pytest.mark.parametrize("way", SAVED)
def test_a_file_reads_the_same_however_it_was_saved(saved, way):
    tour = Tour(file=saved(SAVED[way](SQUARE)))
    assert (value(tour, [0, 1, 2, 3]), value(tour, [0, 2, 1, 3])) == (14, 18)
    assert (tour.named("tsp"), tour.data_digest) == (
        "tsp-mine",
        Tour(file=saved(SQUARE)).data_digest,
    )
    graph = Colouring(file=saved(SAVED[way](TRIANGLE)))
    assert graph.edges.tolist() == [[0, 1], [0, 2], [1, 2], [2, 3]]
    assert (graph.space.upper.tolist(), graph.optimum(0)) == ([2] * 4, 0)
    assert (value(graph, [0, 1, 2, 0]), value(graph, [1, 1, 1, 0])) == (0, 3)


def test_a_files_content_is_part_of_its_identity(saved):
    assert (
        Tour(file=saved(SQUARE)).data_digest
        != Tour(file=saved(SQUARE.replace("2 3 0", "2 3 1"))).data_digest
    )
    other = TRIANGLE.replace("e 3 4", "e 2 4")
    assert Colouring(file=saved(TRIANGLE)).data_digest != Colouring(file=saved(other)).data_digest
    assert Colouring(file=saved(TRIANGLE), colours=2).optimum(0) is None


@pytest.mark.parametrize(
    ("metric", "place", "distance"),
    [
        ("EUC_2D", "1.5 2", 3),  # 2.5 rounds up
        ("CEIL_2D", "1 1", 2),
        ("MAN_2D", "1.2 -2.2", 3),
        ("MAX_3D", "1 -6.5 2", 7),
        ("EUC_3D", "2 3 6", 7),
        ("ATT", "10 0", 4),  # the root of 10, rounded up
        ("GEO", "0 -1.30", 167),  # 1.5 degrees are 166.99 km; 1 is added, and the rest cut off
    ],
)
def test_each_metric_rounds_as_tsplib_does(saved, metric, place, distance):
    origin = " 0" * len(place.split())
    text = f"DIMENSION: 2\nEDGE_WEIGHT_TYPE: {metric}\nNODE_COORD_SECTION\n1{origin}\n2 {place}"
    assert value(Tour(file=saved(text)), [0, 1]) == 2 * distance


@pytest.mark.parametrize(
    ("forms", "weights"),
    [
        ("FULL_MATRIX", "0 1 2 3 1 0 4 5\n2 4 0 6 3 5 6 0"),
        ("UPPER_ROW LOWER_COL", "1 2 3 4 5 6"),
        ("LOWER_ROW UPPER_COL", "1 2 4 3 5 6"),
        ("UPPER_DIAG_ROW LOWER_DIAG_COL", "0 1 2 3 0 4 5 0 6 0"),
        ("LOWER_DIAG_ROW UPPER_DIAG_COL", "0 1 0 2 4 0 3 5 6 0"),
    ],
)
def test_each_format_gives_the_same_matrix(saved, forms, weights):
    for form in forms.split():
        text = f"DIMENSION: 4\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: {form}\n"
        text += f"EDGE_WEIGHT_SECTION\n{weights}\nDISPLAY_DATA_SECTION\n1 7 7\n"
        table = Tour(file=saved(text)).distances.table
        assert table.tolist() == [[0, 1, 2, 3], [1, 0, 4, 5], [2, 4, 0, 6], [3, 5, 6, 0]]


def test_the_optimum_is_the_shortest_of_all_tours(saved):
    weights = " ".join(map(str, np.random.default_rng(2).integers(1, 99, 49)))
    header = "TYPE: ATSP\nDIMENSION: 7\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: FULL_MATRIX"
    one_way = Tour(file=saved(f"{header}\nEDGE_WEIGHT_SECTION\n{weights}"))
    tours = np.array(list(permutations(range(7))), float)
    for tour in [one_way, *(Tour(7, instance) for instance in range(6))]:
        assert tour.optimum(0) == tour.evaluate(tours).min()
    assert (Tour(61).optimum(0), Tour(61, best_known=5).optimum(0)) == (None, 5)


def test_a_generated_graph_can_be_coloured():
    graph = Colouring(vertices=6, density=1, colours=3)
    assert len(graph.edges) == 12  # of 15: three pairs share a hidden colour
    assert (
        graph.evaluate(np.array(list(np.ndindex((3,) * 6)), float)).min() == graph.optimum(0) == 0
    )


@pytest.mark.parametrize(
    ("kind", "text", "keys", "message"),
    [
        (Tour, SQUARE.replace("2 3 0\n", ""), {}, "has 9 numbers, and 4 cities need 12"),
        (Tour, SQUARE.replace("2 3 0", "2 3,5 0"), {}, "line 9: '2 3,5 0' must be finite numbers"),
        (Tour, SQUARE.replace("2 3 0", "1 3 0"), {}, "own number"),
        (Tour, SQUARE.replace("EUC_2D", "EUC2D"), {}, "did you mean EUC_2D"),
        (Tour, SQUARE.replace(": TSP", ": CVRP"), {}, "TYPE is CVRP"),
        (Tour, SQUARE.replace("EOF", "FIXED_EDGES_SECTION\n1 2\n-1"), {}, "not supported"),
        (Tour, SQUARE, {"cities": 9}, "problem.cities=9 is for a generated problem"),
        (Tour, TRIANGLE, {}, "DIMENSION is missing"),
        (Tour, gzip.compress(SQUARE.encode(), mtime=0)[:40], {}, "cannot be read"),
        (Colouring, TRIANGLE.replace("e 3 4", "e 3 5"), {}, "line 7: .* from 1 to 4"),
        (Colouring, TRIANGLE.replace("e 3 4\n", ""), {}, "5 of the 6 edges"),
        (Colouring, SQUARE, {}, "line 1: .* must be `p edge"),
        (Colouring, "", {}, "no line `p edge"),
    ],
)
def test_a_bad_file_gets_one_line(saved, kind, text, keys, message):
    with pytest.raises(ValueError, match=f"^problem.file=.*{message}.*$"):
        kind(file=saved(text), **keys)


@pytest.mark.parametrize("filler", [b" " * 21, b"\n" * 2], ids=["bytes", "lines"])
def test_a_small_zip_of_a_huge_file_is_refused(saved, filler):
    with pytest.raises(ValueError, match="limit of 20 MB or 1,000,000 lines"):
        Tour(file=saved(gzip.compress(SQUARE.encode() + filler * 10**6, 1)))
