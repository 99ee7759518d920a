"""SHADE, by hand arithmetic."""

import numpy as np
import pytest
from scipy import stats

from cgo.kernels.rows import AUTHOR
from cgo.toolbox.generating.shade import EmptyHistory, History, Jso, RecordSuccesses, Shade

MANY = 4000
ALWAYS = 9  # a mean crossover rate at which every variable crosses


@pytest.fixture
def box(bench):
    return lambda bounds: bench(bounds, tags=EmptyHistory().tags(len(bounds)))


def histories(scene, means, archive, size):
    dimension = scene.layout.dimension
    block = EmptyHistory(len(means)).room(1, size, dimension)
    block[0:1] = [History(np.array(means), np.reshape(archive, (-1, dimension)))]
    return block


def breed(scene, own, group, means=((0.5, 0.5),), archive=(), elite=0.11):
    own = scene.states(np.tile(own, (MANY, 1)), f=7, violation=2)
    return scene.generate(Shade(elite), own, group, histories(scene, means, archive, len(group)))


def test_a_history_starts_in_the_middle_with_an_empty_archive(box):
    history = EmptyHistory(3).create(box([(0, 1)] * 4).search(), 7)
    assert history.means.tolist() == [[0.5, 0.5]] * 3
    assert history.archive.shape == (0, 4)


@pytest.mark.parametrize(("group", "moves"), [([10, 12], {-12, -10, -8, -6}), ([10], {-10})])
def test_a_child_is_current_to_pbest_plus_a_difference_of_two_states(box, group, moves):
    scene = box([(-99, 99)])
    children = breed(scene, [20], scene.states(group))
    # (10 or 12) - 20, plus or minus 2.
    scaled = np.round((children.x.ravel() - 20) / children.tag("control")[:, 0], 6)
    values, counts = np.unique(scaled, return_counts=True)
    assert set(values) == moves and counts / MANY == pytest.approx(1 / len(moves), abs=0.03)
    assert (children.tag("parent") == 20).all() and (children.tag("parent_quality") == [7, 2]).all()


@pytest.mark.parametrize(("elite", "leaders"), [(0, [3, 1]), (0.5, [3, 1, 5])])
def test_children_follow_the_best_p_of_the_set_and_at_least_two(box, elite, leaders):
    scene = box([(-9, 9)] * 6)
    group = scene.states(np.eye(6), f=[-9, 1, 5, 0, 4, 2], violation=[1, 0, 0, 0, 0, 0])
    children = breed(scene, np.zeros(6), group, [(0.5, ALWAYS)], elite=elite)
    # Each state is an axis, and the differences cancel on average.
    pull = (children.x / children.tag("control")[:, :1]).mean(axis=0)
    assert pull == pytest.approx(np.eye(6)[leaders].mean(axis=0), abs=0.04)


def test_the_archive_gives_only_the_subtracted_state(box):
    scene, axes = box([(-9, 9)] * 4), np.eye(4)
    children = breed(scene, np.zeros(4), scene.states(axes[:2]), [(0.5, ALWAYS)], axes[2:])
    pull = (children.x / children.tag("control")[:, :1]).mean(axis=0)
    # Leader and first state are each of the set; the second is one of the three others.
    assert pull == pytest.approx([1 - 1 / 6, 1 - 1 / 6, -1 / 3, -1 / 3], abs=0.04)


def test_settings_are_drawn_around_one_row_of_the_history(box, follows):
    scene = box([(-9, 9)])
    control = breed(scene, [0], scene.states([0, 1]), [(0.1, 0.5), (0.8, ALWAYS)]).tag("control")
    second = control[:, 1] == 1
    assert second.mean() == pytest.approx(0.5, abs=0.03)
    assert follows(control[~second, 1], stats.norm(0.5, 0.1).cdf)
    for scale, mean in [(control[~second, 0], 0.1), (control[second, 0], 0.8)]:
        # A Cauchy draw is repeated if it is not positive, and cut at 1.
        draws = stats.cauchy(mean, 0.1).rvs(MANY, random_state=0)
        assert follows(scale, np.minimum(draws[draws > 0], 1))
        assert scale.min() > 0 and scale.max() == 1


@pytest.mark.parametrize(("mean", "rate"), [(-9, 0), (0.3, 0.3)])
def test_one_variable_crosses_for_sure_and_the_others_by_chance(box, mean, rate):
    scene = box([(-9, 9)] * 5)
    children = breed(scene, np.zeros(5), scene.states(np.ones((2, 5))), [(0.5, mean)])
    crossed = children.x != 0
    assert children.tag("control")[:, 1].mean() == pytest.approx(rate, abs=0.01)
    assert crossed.sum(axis=1).min() == 1
    assert crossed.mean(axis=0) == pytest.approx([0.2 + 0.8 * rate] * 5, abs=0.03)


def test_a_variable_that_leaves_its_bounds_goes_halfway_to_them(box):
    scene = box([(0, 10)] * 2)
    children = breed(scene, [4, 4], scene.states([[1e9, -1e9]] * 2), [(0.5, ALWAYS)])
    assert (children.x == [7, 2]).all()


@pytest.mark.parametrize("dimension", range(1, 18))
def test_whole_spans_spill_into_no_other_tag_or_state(bench, dimension):
    tags = {"before": 1, **EmptyHistory().tags(dimension), "after": dimension % 3}
    scene = bench([(-9, 9)] * dimension, tags=tags)
    own = scene.states(np.ones((3, dimension)), f=7, before=5, after=5)
    children = scene.generate(Shade(), own, own, histories(scene, [(0.5, 0.5)], (), 3))
    assert (children.x == 1).all() and (children.tag("parent") == 1).all()
    others = np.hstack([children.tag("before"), children.tag("after")])
    assert not (others == 5).any() and (children.rows[:, AUTHOR] == 0).all()
    assert not (children.f == 7).any()


def record(scene, control, f, violation=0, parent=(10, 0), capacity=5, **settings):
    """The history after children of the parents at 1, 2, ... were submitted."""
    history = histories(scene, [[0.1, 0.2], [0.3, 0.4]], [0.0], capacity)
    places = 1 + np.arange(len(control))[:, None]
    tags = {"control": control, "parent": places, "parent_quality": parent}
    with np.errstate(all="ignore"):  # as in the engine
        scene.update(
            RecordSuccesses(**settings), history, scene.states(-places, f, violation, **tags)
        )
    return history[0]


def test_the_history_takes_the_weighted_lehmer_mean_of_successes(box):
    # The third child only ties, and the fourth is another heuristic's.
    history = record(box([(0, 9)]), [[0.2, 1], [0.6, 0.5], [0.9, 0], [np.nan] * 2], [9, 7, 10, 0])
    lehmer = [(0.04 + 3 * 0.36) / (0.2 + 3 * 0.6), (1 + 3 * 0.25) / (1 + 3 * 0.5)]
    assert history.means == pytest.approx(np.array([[0.3, 0.4], lehmer]))
    assert sorted(history.archive.ravel()) == [0, 1, 2]


@pytest.mark.parametrize(
    ("parent", "f", "violation", "scale"),
    [
        ((10, 5), [99, 7], [4, 5], (0.04 + 3 * 0.36) / (0.2 + 3 * 0.6)),
        ([(np.inf, np.inf), (10, 0)], [9, 7], 0, 0.2),
        ((np.inf, np.inf), [9, 7], 0, (0.04 + 0.36) / (0.2 + 0.6)),
    ],
)
def test_a_gain_is_in_violation_where_that_fell(box, parent, f, violation, scale):
    history = record(box([(0, 9)]), [[0.2, 0], [0.6, 0]], f, violation, parent)
    assert history.means[-1] == pytest.approx([scale, 0])


def test_failures_teach_nothing(box):
    history = record(box([(0, 9)]), [[0.9, 0.9]] * 2, [11, 0], [0, 1])
    assert history.means.tolist() == [[0.1, 0.2], [0.3, 0.4]] and history.archive.tolist() == [[0]]


def test_a_full_archive_drops_states_at_random(box):
    scene = box([(0, 9)])
    archives = [record(scene, [[0.5, 0.5]] * 2, 0, capacity=2).archive for _ in range(30)]
    assert {tuple(sorted(each.ravel())) for each in archives} == {(0, 1), (0, 2), (1, 2)}


def test_jsos_history_has_a_row_that_never_changes(box):
    scene, init = box([(0, 9)]), EmptyHistory(2, scale=0.3, rate=0.8, fixed=0.9, archive=2.6)
    history = init.room(1, 10, 1)
    history[0:1] = [init.create(scene.search(), 10)]
    tags = {"control": [[0.5, 0.4]], "parent": [[1]], "parent_quality": (10, 0)}
    scene.update(RecordSuccesses(inertia=0.5), history, scene.states([2], 9, **tags))
    assert history[0].means == pytest.approx(np.array([[0.3, 0.8], [0.4, 0.6], [0.9, 0.9]]))


def test_the_archive_shrinks_with_the_group(box):
    scene, init = box([(0, 9)]), EmptyHistory(archive=2.6)
    history = init.room(1, 10, 1)
    history[0:1] = [init.create(scene.search(), 10)]
    tags = {"control": 0.5, "parent": 1, "parent_quality": (10, 0)}
    for agents, parents in [(10, 26), (5, 13)]:
        init.shrink(history, agents)
        scene.update(RecordSuccesses(), history, scene.states(np.ones(40), 9, **tags))
        assert len(history[0].archive) == parents


def test_successes_without_crossover_leave_a_terminal_rate(box):
    scene = box([(-9, 9)])
    newest = record(scene, [[0.5, 0]] * 2, 9, terminal=True).means[-1]
    assert not breed(scene, [0], scene.states([0, 1]), [newest]).tag("control")[:, 1].any()


@pytest.mark.parametrize(
    ("progress", "pull", "least_rate", "largest_scale"),
    [(0.1, 0.7, 0.7, 0.7), (0.3, 0.8, 0.6, 0.7), (0.55, 1.2, 0, 0.7), (0.6, 1.2, 0, 1)],
)
def test_jsos_settings_follow_the_budget(box, progress, pull, least_rate, largest_scale):
    scene = box([(-9, 9)])
    scene.landscape.progress = lambda run: progress
    own, history = scene.states(np.zeros(MANY)), histories(scene, [(0.9, 0.1)], (), 4)
    children = scene.generate(Jso(), own, scene.states(np.ones(4)), history)
    scales, rates = children.tag("control").T
    assert children.x.ravel() == pytest.approx(pull * scales)
    assert (rates.min(), scales.max()) == (least_rate, largest_scale)


def test_jsos_leaders_halve_over_the_budget(box):
    scene = box([(0, 1)])
    scene.landscape.progress = lambda run: run
    assert Jso().settings(scene.landscape, 2)[:, 0].tolist() == [0.25, 0.125]


def test_distinct_donors_are_two_other_states(box):
    scene = box([(-999, 999)])
    group = scene.states([0, 10, 100], f=[9, 0, 0])
    history = histories(scene, [(0.5, ALWAYS)], (), 3)
    children = [scene.generate(Shade(distinct=True), group, group, history)[0] for _ in range(99)]
    moves = {round(each.x[0, 0] / each.tag("control")[0, 0]) for each in children}
    assert moves == {10 - 90, 10 + 90, 100 - 90, 100 + 90}
