"""The choice of the next point, by its expected improvement times its chance to be feasible."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from cgo.arrays import Floats, Ints
from cgo.core.chance import Recommendation
from cgo.core.landscape import Search
from cgo.core.tolerance import excesses
from cgo.toolbox.surrogate import constants as const
from cgo.toolbox.surrogate.box import Box
from cgo.toolbox.surrogate.models import Models, Tuning, log_improvement
from cgo.toolbox.surrogate.sample import Sample

Score = Callable[[Floats], Floats]


@dataclass
class Memory:
    """What a row keeps from turn to turn: the rest of its design, the models' tunings, and the
    `levels` of the other basins at each time that it tried one."""

    design: list[Floats]
    tunings: dict[int, Tuning] = field(default_factory=dict)
    levels: list[float] = field(default_factory=list)


class Acquisition:
    """`noise` is as in a row's record, if the values vary by chance."""

    def __init__(self, search: Search, box: Box, sample: Sample, memory: Memory) -> None:
        self._search, self._box, self._sample, self._memory = search, box, sample, memory
        self._models: Models | None = None
        self._centres, self._failed = sample.u[sample.spread[: const.CENTRES]], sample.u[:0]
        self._best, self.noise = np.inf, np.nan  # the best is on the objective model's scale
        if search.chance.is_random and len(sample.spread) >= const.FEWEST_POINTS:
            parts = search.chance.deviations / (const.VARIATION * sample.variations)
            self.noise = float(np.nan_to_num(parts, posinf=0).max())
        self._is_noisy = self.noise > const.LOUD

    def fit(self) -> None:
        sample = self._sample
        rows = sample.rows_to_fit(self._is_noisy)
        self._models = models = self._fitted(rows, self._memory.tunings)
        if models is None:
            return
        self._failed = sample.u[rows[~(fine := sample.succeeded[rows])]]
        if self._is_noisy:
            self._recommend(models, rows[fine])
        elif sample.feasible[0]:
            self._best = models.objective.warped(sample.values[0, :1]).item()

    def _fitted(self, rows: Ints, tunings: dict[int, Tuning]) -> Models | None:
        search, sample = self._search, self._sample
        if (fine := sample.succeeded[rows]).sum() < const.FEWEST_POINTS:
            return None
        features, values = self._box.features(sample.u[rows]), sample.values[rows[fine]]
        return Models(features, fine, values, search.limits, tunings, search.history.count)

    def _recommend(self, models: Models, rows: Ints) -> None:
        """Under noise, the best point has the lowest estimate of those that very probably meet the
        limits. Choosing the best of many estimates is a matter of luck too, so each counts as a
        little worse than it is."""
        search, u = self._search, self._sample.u[rows]
        at = self._box.features(u)
        means, deviations = models.objective.predict(at)
        doubt = np.log(const.CERTAINTY) - models.log_feasibility(at, noise=const.DOUBT)
        best = np.lexsort(((means + deviations)[:, 0], doubt.clip(0)))[0]
        self._centres = np.vstack([u[best], self._centres])
        if doubt[best] <= 0:
            self._best, values = means[best].item(), self._sample.values[rows]
            estimates = models.estimates(at, values)
            # The scatter about the fit rests on more values than the repeats do.
            scatter = (estimates - values)[means[:, 0] <= np.median(means)].std(axis=0)
            noise = search.chance.deviations
            noise = search.chance.deviations = np.maximum(noise, scatter * (noise > 0))
            # A lucky constraint lets the objective fall too, by about as much of its variation.
            deviation = noise[0] + self.noise * self._sample.variations[0] * noise[1:].any()
            found = Recommendation(
                u[best], estimates[best], search.history.count, np.inf, deviation
            )
            search.chance.recommend(found, *search.best_quality)

    def next(self, pending: Floats) -> Floats:
        """Return the next point, given those whose values are still to come."""
        search, box, models, best = self._search, self._box, self._models, self._best
        if models is None:
            taken = np.vstack([self._sample.u, pending])
            return self._anywhere(lambda u: box.distances(u, taken).min(axis=1, initial=1), pending)
        if self._should_repeat(models, pending):
            return self._sample.u[0]
        turn = search.history.count + len(pending)
        is_rivals_turn = best < np.inf and not self._is_noisy and turn % const.RIVALS
        if is_rivals_turn and (u := self._in_another_basin(models, pending)) is not None:
            return u
        if len(pending) and best < np.inf:  # the pending points are believed to be as predicted
            at = box.features(pending)
            is_likely = models.log_feasibility(at) > np.log(0.5)
            best = models.objective.predict(at)[0][is_likely].min(initial=best)
        promise = self._promise(models, best, pending)
        if best < np.inf and turn % 2:
            return self._near(self._centres[:1], promise, pending)
        return self._anywhere(promise, pending)

    def _should_repeat(self, models: Models, pending: Floats) -> bool:
        """A fit cannot tell noise from roughness, but a repeated point can. Two values may be alike
        by chance, so random noise takes a few more."""
        search, chance = self._search, self._search.chance
        if (pending == self._sample.u[0]).all(axis=1).any() or search.integer[self._box.free].all():
            return False  # the engine tests a discrete space itself
        if chance.is_random:
            return chance.repeats < const.REPEATS
        return not chance.repeats and models.noise_part > const.WORTH_A_REPEAT

    def _promise(self, models: Models, best: float, pending: Floats) -> Score:
        """Return the logarithm of the acquisition function."""
        # A failed point has no value, but there is nothing more to learn there.
        tried = np.vstack([pending, self._failed])
        others = self._box.features(tried) if len(tried) else None

        def promise(u: Floats) -> Floats:
            at = self._box.features(u)
            score = models.log_feasibility(at, others) + models.log_success(at)
            if best == np.inf:
                return score
            means, deviations = models.objective.predict(at, others)
            if self._is_noisy:  # another value tells little where noise exceeds the uncertainty
                noise = models.objective.noise
                score += np.log1p(-noise / np.hypot(deviations, noise))[:, 0]
            return score + log_improvement(means, deviations, best)[:, 0]

        return promise

    def _in_another_basin(self, models: Models, pending: Floats) -> Floats | None:
        """Return a point that improves on the best of another basin, if the best basin has ceased
        to gain. A model that has learnt from one basin is too sure that the others are shallow."""
        box, sample = self._box, self._sample
        if not len(rows := self._rivals(models)):
            return None
        levels, tried = sample.values[rows, 0], np.array(self._memory.levels)
        gaps = levels - sample.values[0, 0]
        # A basin keeps the turn while its tries close a fair part of its gap.
        gains = tried[:, None] - levels
        tries = ((gains >= 0) & (gains <= const.FAIR_GAIN * gaps)).sum(axis=0)
        row = rows[(tries // const.TRIES).argmin()]
        self._memory.levels.append(sample.values[row, 0])
        centre = sample.u[[row]]
        if (centre != sample.u[0])[:, box.is_category].any():
            # A variable may have quite another effect in another category.
            rows = sample.rows_to_fit(False)
            rows = rows[(sample.u[rows] == centre)[:, box.is_category].all(axis=1)]
            models = self._fitted(rows, {}) or models
        level = models.objective.predict(box.features(centre))[0].item()
        promise = self._promise(models, level, pending)
        others = np.vstack([centre, sample.u[sample.spread[sample.spread < row]]])

        def nearby(u: Floats) -> Floats:
            is_own = (box.distances(u, others).argmin(axis=1) == 0) & box.is_near(u, centre[0])
            return np.where(is_own, promise(u), -np.inf)

        return self._maximise(nearby, self._around(centre), pending)

    def _rivals(self, models: Models) -> Ints:
        """Return the feasible rows that a hill or a category parts from their nearest better point.
        This is nearest-better clustering with a hill-valley test."""
        box, sample = self._box, self._sample
        rows = sample.spread[1:][sample.feasible[sample.spread[1:]]]
        gaps = sample.values[rows, 0] - sample.values[0, 0]
        if not len(rows := rows[const.STALLED * gaps > sample.recent_gain]):
            return rows
        own, better = sample.u[rows], sample.u[sample.better[rows]]
        at = box.features(np.vstack([own + part * (better - own) for part in const.ON_THE_WAY]))
        levels = models.objective.unwarped(models.objective.predict(at)[0]).reshape(-1, len(rows))
        has_hill = levels.max(axis=0) > levels[0] + const.LOWEST_HILL * np.median(gaps)
        is_barred = models.log_feasibility(at).reshape(-1, len(rows))[1:] < np.log(0.5)
        differs = (own != better)[:, box.is_category].any(axis=1)
        return rows[has_hill | is_barred.any(axis=0) | differs]

    def _near(self, centre: Floats, score: Score, pending: Floats) -> Floats:
        """Return the best point near the centre. On a rugged function, the model would otherwise
        spend the whole budget on its uncertainty far away."""
        box = self._box

        def nearby(u: Floats) -> Floats:
            is_near = box.distances(u, centre)[:, 0] < const.NEAR * box.free.sum() ** 0.5
            return score(u) - const.OUTSIDE * ~is_near

        return self._maximise(nearby, self._around(centre), pending)

    def _around(self, centres: Floats) -> Floats:
        least, most = const.SPREAD
        spreads = least * (most / least) ** self._search.rng.random((const.NEARBY, 1))
        return self._box.around(centres, spreads, const.NEARBY) if len(centres) else centres

    def _anywhere(self, score: Score, pending: Floats) -> Floats:
        candidates = np.vstack([self._box.random(const.RANDOM), self._around(self._centres)])
        return self._maximise(score, candidates, pending)

    def _maximise(self, score: Score, u: Floats, pending: Floats) -> Floats:
        """Return the best of the candidates u and of further ones about the best."""
        box, search = self._box, self._search
        taken = np.vstack([pending, self._sample.u[: 0 if self._is_noisy else None]])
        least = np.where(np.arange(len(taken)) < len(pending), const.FROM_PENDING, const.SAME)
        kept, scores = u[:0], np.empty(0)
        for spread in (*const.REFINING, None):
            found = np.fmax(score(u), -np.inf)
            found[(box.distances(u, taken) < least).any(axis=1)] = -np.inf
            if linear := search.linear:
                values = search.scaling.points(u) @ linear.matrix.T
                found -= const.OUTSIDE * excesses(values, search.limits[:, linear.places]).any(
                    axis=1
                )
            u, scores = np.vstack([kept, u]), np.append(scores, found)
            order = np.argsort(-scores, kind="stable")[: const.CENTRES]
            kept, scores = u[order], scores[order]
            if spread:
                u = box.around(kept, np.array(spread), const.REFINED)
        return kept[0]
