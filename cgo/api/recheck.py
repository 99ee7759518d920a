"""Checks that the functions still give the values that a checkpoint has recorded.

Only a new evaluation can tell, since a function may read anything: a file, a module, a program.
"""

import warnings
from collections.abc import Callable, Sequence
from copy import copy

import numpy as np

from cgo.api.plan import Plan
from cgo.arrays import Flags, Floats
from cgo.core.tolerance import excesses
from cgo.errors import InputError, shown
from cgo.space.functions import Answer, Problem

_ROUNDING = 1e-9  # another machine or library may change a value by this fraction of it
_CANCELLATION = 1e-12  # and a value near 0, by this fraction of its size at an ordinary point
# The best of many noisy values lies 3 or 4 standard deviations from their mean, and a few new
# values may show a deviation that is too small.
_DEVIATIONS = 10
_MOST_TRIES = 8  # evaluations of a point whose values vary or fail
_SAME_TRIES = 3  # this many equal values show that a function has no noise
_EARLY_POINTS = 9  # the ordinary point is one of these, as later ones crowd round the best


class Recheck:
    """Evaluates recorded points again, and raises an InputError that starts with `key` if their
    values have changed. There must be at least one point."""

    def __init__(
        self,
        key: str,
        plan: Plan,
        points: Floats,
        answers: Sequence[Answer],
        evaluate: Callable[[Floats], Answer],
    ) -> None:
        assert isinstance(plan.task.problem, Problem)
        self._key, self._points, self._answers, self._evaluate = key, points, answers, evaluate
        # The search must learn the constraints' sizes at the same step as it did the first time.
        self._problem = copy(plan.task.problem)
        self._values = values = _table(self._problem, answers)
        eps_H = plan.task.widest_eps_H if plan.task.eps_H is None else plan.task.eps_H
        violations = excesses(values[:, 1:], self._problem.limits(eps_H).T).sum(axis=1)
        self._best = int(np.lexsort((values[:, 0], violations, np.isnan(values).any(axis=1)))[0])
        self._ordinary = self._ordinary_point()
        self._confirmed: set[int] = set()

    def confirm_best(self) -> None:
        """Check the best point, which the run may return. Check an ordinary one too if the best
        has a 0, which hides a change of any factor, or if it agrees only up to cancellation."""
        space, recorded = self._problem.space, self._values[self._best]
        fresh = self._confirm(self._best)
        has_zero = recorded[0] == 0 or not self._points[self._best, space.lower < space.upper].all()
        cancels = self._agree(recorded, fresh) & ~np.isclose(fresh, recorded, _ROUNDING, 0)
        if has_zero or cancels.any():
            self._confirm(self._ordinary)

    def confirm_result(self, x: Floats) -> None:
        """Check the returned point, if it is a recorded one other than the best. A callback may
        have ended the replay early, or an equality's tolerance may have been narrowed."""
        places = np.flatnonzero((self._points == x).all(axis=1)).tolist()
        if places and self._confirmed.isdisjoint(places):
            self._confirm(places[0])

    def _warn_of_failures(self) -> None:
        """Warn that the best recorded point, and so every one, had failed but now succeeds."""
        warnings.warn(
            f"{self._key}: all its {len(self._points)} evaluations failed, but the functions now "
            "succeed at one of those points; to start afresh, name another file",
            stacklevel=6,
        )

    def _ordinary_point(self) -> int:
        """Choose an early point with as few zeros and failures as any, and a middling objective."""
        rows = np.hstack([self._points, self._values])
        informative = (rows != 0).sum(axis=1) - rows.shape[1] * np.isnan(rows).sum(axis=1)
        early = np.flatnonzero(informative == informative.max())[:_EARLY_POINTS]
        return int(early[np.argsort(self._values[early, 0], kind="stable")[len(early) // 2]])

    @np.errstate(all="ignore")
    def _is_explained(self, recorded: Floats, tries: Floats) -> Flags:
        """Mark each value that one of the tries has given, or that their noise accounts for."""
        usable = np.ma.masked_invalid(tries)
        is_noise = abs(recorded - usable.mean(axis=0)) <= _DEVIATIONS * usable.std(axis=0, ddof=1)
        return self._agree(recorded, tries).any(axis=0) | np.ma.filled(is_noise, False)

    def _agree(self, recorded: Floats, fresh: Floats) -> Flags:
        sizes = np.nan_to_num(np.abs(self._values[self._ordinary]), posinf=0.0)
        return np.isclose(fresh, recorded, _ROUNDING, _CANCELLATION * sizes)

    def _confirm(self, index: int) -> Floats:
        """Evaluate a point until its recorded values are explained, and return the last values.
        A recorded failure needs no explaining, as its cause may have passed or been mended."""
        x, recorded = self._points[index], self._values[index]
        if index in self._confirmed:
            return recorded
        unexplained, tries = ~np.isnan(recorded), np.empty((0, len(recorded)))
        while len(tries) < _MOST_TRIES:
            answer = self._evaluate(x)
            # A constraint that never succeeded has no known size, and nothing to compare with.
            pairs = zip(answer, self._problem.sizes, strict=True)
            comparable = [np.full(1, np.nan) if size is None else part for part, size in pairs]
            try:
                fresh = _table(self._problem, [comparable])[0]
            except InputError:  # a function has another number of values
                break
            tries = np.vstack([tries, fresh])
            unexplained &= ~self._is_explained(recorded, tries)
            if not unexplained.any():
                self._confirm_residuals(self._answers[index], answer)
                self._confirmed.add(index)
                has_failed = index == self._best and np.isnan(recorded).any()
                if has_failed and np.isfinite(np.concatenate(answer)).all():
                    self._warn_of_failures()
                return fresh
            if (unexplained & ((tries == fresh).sum(axis=0) >= max(len(tries), _SAME_TRIES))).any():
                break
        if self._problem.has_residuals:
            answer = [answer[0][: self._problem.sizes[0]], *answer[1:]]
        then, now = recorded.tolist(), np.concatenate(answer).tolist()
        raise self._refusal(then, now, int(unexplained.argmax()))

    def _confirm_residuals(self, recorded: Answer, fresh: Answer) -> None:
        """Residuals in another order, or with other signs, have the very same cost. Noise does not
        give that, and rounding changes them little beside their size at an ordinary point."""
        then, now = map(self._problem.residuals_in, (recorded, fresh))
        if then is None or now is None or not np.isclose(fresh[0][0], recorded[0][0], _ROUNDING, 0):
            return
        size = np.sqrt(np.nan_to_num(self._values[self._ordinary, 0]))
        differs = np.abs(now - then) > _ROUNDING**0.5 * np.abs(then).max() + _CANCELLATION * size
        if differs.any():
            raise self._refusal(then.tolist(), now.tolist(), int(differs.argmax()))

    def _refusal(self, then: list[float], now: list[float], first: int) -> InputError:
        first = first if len(then) == len(now) > 3 else 0
        return InputError(
            f"{self._key}: is another problem's, whose functions gave {_from(first, then)} where "
            f"these give {_from(first, now)}; name another file, or give recheck=False to use its "
            "values anyway"
        )


def _table(problem: Problem, answers: Sequence[Answer]) -> Floats:
    """Return rows of values, with NaN for each kind of failure."""
    values = problem.table(answers)
    values[~np.isfinite(values[:, 0]), 0] = np.nan
    return values


def _from(first: int, values: list[float]) -> str:
    return shown(values[first:]).replace("[", "[..., " if first else "[")
