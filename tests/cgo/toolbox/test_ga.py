"""The genetic operators, against the distributions that define them."""

import numpy as np
import pytest

from cgo.toolbox.generating.ga import (
    GreedySelection,
    Polynomial,
    Relay,
    SimulatedBinary,
    TournamentSelection,
)

MANY = 4000


def test_selection(bench):
    scene = bench([(0, 1)])
    group, search = scene.states([0, 0, 0], f=[2, 0, 1]), scene.search(MANY)
    assert set(GreedySelection()(search, group)) == {1}
    shares = np.bincount(TournamentSelection(2)(search, group)) / MANY
    assert shares == pytest.approx([1 / 9, 5 / 9, 3 / 9], abs=0.03)


@pytest.mark.parametrize("eta", [1, 4])
def test_sbx_spreads_children_evenly_around_their_parents(bench, follows, eta):
    first, second = np.full((MANY, 1), 5.0), np.full((MANY, 1), 9.0)
    spread = (SimulatedBinary(eta)(bench([(0, 10)]).search(), first, second) - 7) / 2
    assert (spread > 0).mean() == pytest.approx(0.5, abs=0.03)
    assert follows(abs(spread), lambda b: np.where(b < 1, b ** (eta + 1), 2 - b ** -(eta + 1)) / 2)


@pytest.mark.parametrize("eta", [1, 4])
def test_polynomial_mutation_moves_by_a_part_of_the_range(bench, follows, eta):
    part = (Polynomial(eta, rate=1)(bench([(2, 12)]).search(), np.full((MANY, 1), 3.0)) - 3) / 10
    assert (part > 0).mean() == pytest.approx(0.5, abs=0.03)
    assert follows(abs(part), lambda size: 1 - (1 - size) ** (eta + 1))


@pytest.mark.parametrize(("rate", "share"), [(None, 1 / 4), (0.7, 0.7), (0, 0)])
def test_mutation_rate(bench, rate, share):
    moved = Polynomial(rate=rate)(bench([(0, 1)] * 4).search(), np.zeros((MANY, 4)))
    assert (moved != 0).mean() == pytest.approx(share, abs=0.02)


def test_a_relay_draws_its_two_parents_apart(bench):
    scene = bench([(-99, 99)])
    relay = Relay(TournamentSelection(2), mutate=Polynomial(rate=0))
    x = scene.generate(relay, scene.states([1, 3], f=[1, 0]), agents=MANY).x
    # A child copies a state only if that won both tournaments.
    assert [(x == 1).mean(), (x == 3).mean()] == pytest.approx([1 / 16, 9 / 16], abs=0.03)


def test_a_relay_mutates_last(bench, follows):
    scene = bench([(-1, 1)])
    relay = Relay(GreedySelection(), mutate=Polynomial(19))
    x = scene.generate(relay, scene.states([1, 0], f=[1, 0]), agents=MANY).x
    assert follows(abs(x) / 2, lambda size: 1 - (1 - size) ** 20)
