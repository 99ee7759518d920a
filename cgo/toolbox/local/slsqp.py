"""One descent by SciPy's SLSQP (Kraft, 1988), on a scaled problem and finite differences."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import scipy  # its parts load on first use, so cases without a local search start sooner

from cgo.arrays import Floats, Ints
from cgo.core.landscape import Search
from cgo.core.states import States
from cgo.core.tolerance import excesses
from cgo.kernels.rows import OBJECTIVE
from cgo.toolbox.local import noise
from cgo.toolbox.local.differences import NOISE_REACH, LocalProblem
from cgo.toolbox.local.guarded import GuardedProblem
from cgo.toolbox.local.newton import repair
from cgo.toolbox.local.outcome import Outcome
from cgo.toolbox.local.quiet import quiet_slsqp

_HUGE = 1e30  # what the solver is told where an evaluation fails
_NO_TOLERANCE = 1e-20  # turns off the solver's own test, which depends on the objective's units
_MARGIN = 1e-13  # inside each limit, for the solver's rounding
_TIGHT = 1e-9  # limits closer than this, in scaled units, are one equality to the solver
_DEPENDENT = 1e-7  # a pivot this small is within the error of forward differences
# The objective's slope at the start. BFGS soon corrects a first step that is too long, but not one
# that is too short. With constraints, a steep objective costs accuracy in meeting them.
_FREE_SLOPE, _CONSTRAINED_SLOPE = 100, 5

# Steps, in scaled units.
_SHORT_STEP = 1e-3  # the descent has chosen its basin
_SETTLING_STEP = 1e-5  # a level objective now means a minimum, not a move along the constraints
_CENTRAL_BELOW = 1e-6  # the error of forward differences starts to steer
_NO_STEP = 1e-10  # shorter than differences can resolve

_NO_CHANGE = 1e-12  # of the objective: little more than its rounding
_WITHIN_NOISE = 3  # deviations
_PATIENCE = 3  # steps in a row, since a single short one may be a poor line search

_PIN_REACH = 0.99  # from the middle of a tolerance to the pin: the rest is room for the last step
_STALLED_STEPS = 30  # a descent has stalled if these do not halve its violation,
_NEAR = 1e-4  # unless only this part of it is left


_LONG_FALL = 1e-4  # the part of the objective that is left when the start's scales hide the rest
_RESCALINGS = 4  # that many long falls use up a float's 16 digits
_SCALE_REACH = 10  # a new scale, in sizes of the variable: room to move, but not the whole range
_REPAIR_STEPS = 4  # the solver can end just outside a limit, where Newton's method is quick


@dataclass(frozen=True)
class Options:
    """`noise` is the functions' error as a part of their variation, as far as it is known.

    With `pins`, a value for each constraint, the equalities are held there and their tolerance goes
    unused. The solver then eliminates them, which makes a step several times cheaper where there
    are many. `LocalSearch` explains the others.
    """

    iterations: int
    per_variable: float
    give_up: float
    noise: float = 0.0
    measures_noise: bool = False
    pins: Floats | None = None


def descend(problem: Search, start: Floats | States, options: Options) -> Outcome:
    """Descend from a start, given as the search's coordinates or as an evaluated state."""
    view = GuardedProblem if problem.guarding.any() else LocalProblem
    local = view(problem, start, options.noise)
    measured = noise.measure(local) if options.measures_noise else np.nan
    local.noise = local.noise if np.isnan(measured) else measured
    _minimise(local, options)
    is_best = local.best.rows[0, OBJECTIVE:].tolist() == problem.best_quality
    if options.pins is not None and is_best:  # only a new best state is worth the tolerances
        local = view(problem, local.best, local.noise)
        _minimise(local, replace(options, pins=None))
    return Outcome(local.best, measured)


def _minimise(local: LocalProblem, options: Options) -> None:
    """Run the solver, again in smaller scales after each long fall, and repair its last point."""
    scale = local.extent()
    if local.noise and local.latest.violation[0] > 0:
        # Noisy slopes cannot correct steps that are far too long, and the solver stays outside.
        scale = NOISE_REACH * scale
    for _ in range(_RESCALINGS):
        before = local.latest.f[0]
        if not len(local.x) or before == np.inf:
            break
        Descent(local, scale, options).run()
        if not abs(local.latest.f[0]) < _LONG_FALL * abs(before):
            break
        scale = np.minimum(scale, _SCALE_REACH * np.maximum(np.abs(local.x), 1))
    repair(local, _REPAIR_STEPS)


class _Converged(Exception):
    """Ends the solver from within one of its calls."""


class Descent:
    """The problem as SLSQP sees it: the start at 0, units of `scale`, and slopes of length 1."""

    def __init__(self, local: LocalProblem, scale: Floats, options: Options) -> None:
        self._options, pins = options, options.pins
        self._local, self._origin, self._scale = local, local.x, scale
        self._at, self._values = np.zeros(len(local.x)), local.values(local.x)
        self._slopes_at, self._slopes = self._at, local.jacobian()
        self._before, self._stalled_steps, self._central = self._values, 0, False
        self._hopeless_steps, self._is_pinned = 0, pins is not None
        self._violations = [local.best.violation[0]]
        # The solver asks for the objective and the constraints apart, so each answer is kept.
        self._answer: Floats | None = None
        self._slopes_answer: Floats | None = None

        norms = np.linalg.norm(self._slopes * self._scale, axis=1)
        self._funnel = local.funnel(norms[1:])
        norms = np.where((norms > 0) & (norms < np.inf), norms, 1.0)
        variation = NOISE_REACH * np.linalg.norm(self._slopes[0] * local.extent())
        self._noise_level = _WITHIN_NOISE * local.noise * variation
        lower, upper = local.aims(self._slopes, _MARGIN)
        # An equality's tolerance is worth using, unless the solver cannot tell its sides apart.
        tight = upper - lower < _TIGHT * norms[1:]
        if pins is not None:
            pinned = np.equal(*local.search.intervals.T) & ~tight
            centres = (lower[pinned] + upper[pinned]) / 2
            lower[pinned] = upper[pinned] = centres + _PIN_REACH * (pins[pinned] - centres)
            tight |= pinned
        equal = np.flatnonzero(tight)
        equal = equal[_independent(self._slopes[1 + equal] * scale / norms[1 + equal, None])]
        sides = [equal, *(np.flatnonzero(~tight & np.isfinite(end)) for end in (lower, upper))]
        self._rows = np.concatenate([[0], *(1 + rows for rows in sides)])
        middle = (lower[equal] + upper[equal]) / 2
        self._offsets = np.concatenate([[0.0], middle, lower[sides[1]], upper[sides[2]]])
        self._factors = 1 / norms[self._rows]
        self._factors[0] *= _FREE_SLOPE if len(self._rows) == 1 else _CONSTRAINED_SLOPE
        self._factors[len(self._rows) - len(sides[2]) :] *= -1
        self._parts = {"eq": slice(1, 1 + len(middle)), "ineq": slice(1 + len(middle), None)}

    def run(self) -> None:
        iterations = self._options.iterations + int(self._options.per_variable * len(self._at))
        constraints = [
            {
                "type": kind,
                "fun": lambda u, rows=rows: self._scaled(u)[rows],
                "jac": lambda u, rows=rows: self._scaled_slopes(u)[rows],
            }
            for kind, rows in self._parts.items()
            if len(self._rows[rows])
        ]
        ends = (np.array([self._local.lower, self._local.upper]) - self._origin) / self._scale
        with suppress(_Converged):
            scipy.optimize.minimize(
                lambda u: self._scaled(u)[0],
                self._at,
                jac=lambda u: self._scaled_slopes(u)[0].copy(),
                method=quiet_slsqp(),
                bounds=scipy.optimize.Bounds(*ends),
                constraints=constraints,
                options={"maxiter": iterations, "ftol": _NO_TOLERANCE},
            )

    def _scaled(self, u: Floats) -> Floats:
        if u.tolist() != self._at.tolist():
            if not np.isfinite(u).all():
                raise _Converged
            x, self._answer = self._origin + u * self._scale, None
            self._at, self._values = u.copy(), self._local.values(x, self._central)
        if self._values[0] == np.inf:
            return np.concatenate([[_HUGE], np.zeros(len(self._rows) - 1)])
        if self._answer is None:
            # Told that nothing has changed, the solver's line search halves the step.
            is_too_far = excesses(self._values[1:], self._funnel).any()
            values = self._before if is_too_far else self._values
            self._answer = _capped((values[self._rows] - self._offsets) * self._factors)
        return self._answer

    def _scaled_slopes(self, u: Floats) -> Floats:
        if u.tolist() != self._slopes_at.tolist():
            self._scaled(u)
            self._judge_progress(float(np.abs(u - self._slopes_at).max()))
            self._slopes_at, self._slopes = u.copy(), self._local.jacobian(self._central)
            self._slopes_answer = None
        if self._slopes_answer is None:
            slopes = self._slopes[self._rows] * self._factors[:, None] * self._scale
            self._slopes_answer = _capped(slopes)
        return self._slopes_answer

    def _judge_progress(self, step: float) -> None:
        """Change to central differences after a short step. End the descent after a few steps in a
        row that change nothing, or that close next to nothing of its gap to the best state."""
        if self._values[0] == np.inf:
            raise _Converged
        change = abs(self._values[0] - self._before[0])
        is_level = change <= _NO_CHANGE * abs(self._values[0])
        noisy = np.sqrt(self._local.noise)
        is_stalled = step < max(_NO_STEP, _SHORT_STEP * noisy) or (
            is_level and step < _SETTLING_STEP
        )
        # Noise can keep the solver just outside for ever, where a repair would get inside.
        is_stalled |= change < self._noise_level and self._local.best.violation[0] > 0
        give_up = self._options.give_up
        is_hopeless = step < max(_SHORT_STEP, give_up) and change < give_up * self._local.lag()
        self._before, self._stalled_steps = (
            self._values,
            self._stalled_steps + 1 if is_stalled else 0,
        )
        self._hopeless_steps = self._hopeless_steps + 1 if is_hopeless else 0
        if self._stalled_steps >= _PATIENCE or self._hopeless_steps >= _PATIENCE:
            raise _Converged
        if self._is_pinned:  # with true equalities, the solver never gives up by itself
            seen = self._violations
            seen.append(self._local.best.violation[0])
            if len(seen) > _STALLED_STEPS and seen[-1] > max(
                seen[-_STALLED_STEPS] / 2, _NEAR * seen[0]
            ):
                raise _Converged
        self._central |= step < max(_CENTRAL_BELOW, noisy)


def _capped(values: Floats) -> Floats:
    return np.minimum(np.maximum(values, -_HUGE), _HUGE)


def _independent(rows: Floats) -> Ints:
    """Choose unit rows that span them all, since SLSQP gives up on a redundant equality."""
    if len(rows) < 2:
        return np.arange(len(rows))
    triangle, order = scipy.linalg.qr(np.nan_to_num(rows.T), mode="r", pivoting=True)
    return np.sort(order[: (np.abs(triangle.diagonal()) > _DEPENDENT).sum()])
