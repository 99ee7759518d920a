"""The figures of one algorithm on one problem, as a sample: its runs, or else its summary."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from math import inf, isfinite, isnan, nan

import numpy as np

from analysis.importing import numbers, problems, words
from analysis.importing.headers import NO_VALUES
from analysis.importing.layouts import Entry
from analysis.importing.words import meaning
from analysis.samples.sample import MedianRun, Sample, of_runs, resolution
from cgo.arrays import Floats
from cgo.errors import InputError

# No author prints this many digits, so they are a whole float's.
FULL_PRECISION = 12
# Runs that typically end this share of their evaluations after a success were stopped by it.
SOON_AFTER = 0.2
FEASIBILITY = ("feasible", "infeasible", "violation")
OF_RUNS = {"f", *FEASIBILITY, "evaluations", "evaluations_to_target"}
TRUTH = dict.fromkeys(("true", "yes", "y", "t", "feasible", "✓"), "1")
TRUTH |= dict.fromkeys(("false", "no", "n", "f", "infeasible", "✗"), "0")


@dataclass(frozen=True, slots=True)
class Reading:
    """One number of an entry. A figure with no label counts as a run's `statistic`, f."""

    entry: Entry
    statistic: str
    text: str
    figure: numbers.Figure

    @property
    def value(self) -> float:
        return float(self.text)

    @property
    def is_whole_float(self) -> bool:
        return len(re.sub(r"^[-+0.]+|\.|[eE].*", "", self.text)) >= FULL_PRECISION

    def other(self, name: str) -> float:
        """A number among the row's other fields."""
        texts = [t for key, t in self.entry.others.items() if t and name in (key, meaning(key))]
        try:
            return float(texts[-1].replace(",", ".")) if texts else nan
        except ValueError:
            raise InputError(f"{self.entry.place}: {name} is {texts[-1]!r}, not a number") from None


Given = dict[str, list[Reading]]


def of_entries(entries: list[Entry], delimiter: str, unused: list[str]) -> list[Reading]:
    """A cell such as "1.5 ± 0.1" gives two. Every feasible_rate comes out from 0 to 1."""
    figures = []
    for entry in entries:
        if not entry.statistic or meaning(entry.statistic) in words.STATISTICS:
            figures.append(_figure(entry))
        else:
            unused.append(f"the figures labelled {entry.statistic!r}")
    _check_brackets(figures)
    _check_signs(figures)
    if marks := dict.fromkeys(re.sub(r"\d+", "n", f.marks) for _, f in figures if f.marks):
        unused.append(f"the marks {' '.join(marks)} after figures")
    written = [(entry.place, text) for entry, f in figures for text in (f.value, f.std)]
    standard = numbers.standardised(written, delimiter)
    readings = []
    for entry, figure in figures:
        statistic = meaning(entry.statistic) or "f"
        if figure.value or not figure.std:
            readings.append(Reading(entry, statistic, standard[figure.value], figure))
        if figure.std and statistic in ("f", "mean", "std"):
            readings.append(Reading(entry, "std", standard[figure.std], figure))
        elif figure.std:
            unused.append(f"the deviation of {entry.statistic!r}")
    over_one = any(each.value > 1 for each in readings if each.statistic.endswith("_rate"))
    return [_as_rate(each, over_one) for each in readings]


def sample(readings: list[Reading], unused: list[str]) -> Sample:
    given: Given = defaultdict(list)
    for each in readings:
        given[each.statistic].append(each)
    first, runs = readings[0].entry, given.get("f", [])
    if runs and not runs[0].entry.run and "mean" not in given:
        alone = len(runs) == 1 and not (runs[0].entry.statistic and given.keys() <= OF_RUNS)
        if alone or any(each.figure.std for each in runs):
            given["mean"] = given.pop("f")
    rates = [each.value for each in given.get("feasible_rate", ())]
    if "f" in given and len(rates) == len(runs) and set(rates) <= {0, 1}:  # each run's own
        given.setdefault("feasible", given.pop("feasible_rate"))
    if not {"f", "mean"} & given.keys():
        labels = ", ".join(dict.fromkeys(each.entry.statistic for each in readings))
        raise InputError(
            f"{first.place}: found {labels} for {first.algorithm} on {first.problem}, "
            f"but no {NO_VALUES}"
        )
    spare = given.keys() - OF_RUNS if "f" in given else given.keys() & {"evaluations_to_target"}
    unused += [f"the figures labelled {given[s][0].entry.statistic or s!r}" for s in sorted(spare)]
    return _runs(given) if "f" in given else _summary(given)


def _figure(entry: Entry) -> tuple[Entry, numbers.Figure]:
    text = entry.text
    if meaning(entry.statistic).startswith(("feasible", "infeasible")):
        text = TRUTH.get(text.casefold(), text)
        if share := re.fullmatch(r"(\d+) ?/ ?(\d+)", text):
            counted = "infeasible_runs" if meaning(entry.statistic)[0] == "i" else "feasible_runs"
            entry = replace(entry, statistic=counted, others=entry.others | {"runs": share[2]})
            text = share[1]
    if figure := numbers.figure(text):
        return entry, figure
    raise InputError(f"{entry.place}: {text[:80]!r} is not a number")


def _check_brackets(figures: list[tuple[Entry, numbers.Figure]]) -> None:
    """Papers also put ranks, and counts of infeasible runs, in parentheses."""
    pairs = [(entry, figure) for entry, figure in figures if figure.bracketed and figure.value]
    for entry, figure in pairs if all(figure.std.isdigit() for _, figure in pairs) else ():
        told = re.search(r"\b(std|sd|dev|stdev|deviation)\b", words.plain(entry.statistic))
        if int(figure.std) and not figure.value.lstrip("-").isdigit() and not told:
            raise InputError(
                f"{entry.place}: in {entry.text!r} the parentheses could hold a deviation, a "
                "rank or a count; write a deviation after ±, and remove the others"
            )


def _check_signs(figures: list[tuple[Entry, numbers.Figure]]) -> None:
    """A spreadsheet may write -1.5 as (1.5) or 1.5-, which papers use for other things."""
    verdicts = any(f.marks.strip("-") for _, f in figures)
    for entry, figure in figures:
        bracketed = figure.std and not figure.value and meaning(entry.statistic) != "std"
        if bracketed or (not verdicts and re.fullmatch(r"[\d.,]+-", entry.text)):
            raise InputError(
                f"{entry.place}: {entry.text!r} could be a negative number; write the minus sign "
                "first, or a deviation after its mean"
            )


def _as_rate(reading: Reading, over_one: bool) -> Reading:
    if "feasible" not in reading.statistic:
        return reading
    percent = reading.figure.percent or re.search("%|percent|pct", reading.entry.statistic, re.I)
    if not (percent or reading.statistic.endswith("_rate")):
        return reading
    share = reading.value / (100 if percent or over_one else 1)
    rate = 1 - share if reading.statistic.startswith("in") else share
    return replace(reading, statistic="feasible_rate", text=str(rate))


def _runs(given: Given) -> Sample:
    runs = given["f"]
    violations = given.get("violation", [])
    if (each_run := len(violations) // len(runs)) > 1:
        # Such as one of the inequalities and one of the equalities.
        starts = range(0, len(violations), each_run)
        given["violation"] = [_largest(violations[i : i + each_run]) for i in starts]
    columns = {s: np.array([each.value for each in given[s]]) for s in OF_RUNS & given.keys()}
    for statistic, column in columns.items():
        if len(column) != len(runs):
            entry = given[statistic][0].entry
            raise InputError(f"{entry.place}: {entry.statistic} must be given for each of the runs")
    lost = np.array([each.figure.infeasible for each in runs])
    violation = np.zeros(len(runs))
    # The file's own word on feasibility comes first, as it knows the tolerance.
    if statistic := next((s for s in FEASIBILITY if s in columns), ""):
        for each, f in zip(given[statistic], columns["f"], strict=True):
            if isfinite(f) and not each.value >= 0:
                hint = "0 for a feasible run, and more for an infeasible one"
                written = each.entry.text or "missing"
                raise InputError(
                    f"{each.entry.place}: {statistic} is {written}; "
                    f"write {hint if statistic == 'violation' else '1 or 0'}"
                )
        violation = 1 - columns[statistic] if statistic == "feasible" else columns[statistic]
    reached = columns.get("evaluations_to_target")
    found = of_runs(
        np.where(lost, 0, columns["f"]), np.where(lost, 1, violation), evaluations_to_target=reached
    )
    digits = [resolution(each.text) for each in runs if isfinite(each.value)] or [0.0]
    stopped = _stopped(reached, columns.get("evaluations"))
    return replace(found, resolution=float(np.median(digits)), stopped=stopped)


def _stopped(reached: Floats | None, spent: Floats | None) -> bool:
    if reached is None or spent is None or np.isnan(reached + spent).all() or np.ptp(spent) == 0:
        return False
    return bool(np.nanmedian(reached / np.maximum(spent, 1)) > 1 - SOON_AFTER)


def _summary(given: Given) -> Sample:
    single = {statistic: _single(readings) for statistic, readings in given.items()}
    value = defaultdict(lambda: nan, {statistic: each.value for statistic, each in single.items()})
    mean = single["mean"]
    runs = _first(value["runs"], *(each.other("runs") for each in single.values()))
    rate = (
        0.0
        if mean.figure.infeasible
        else _first(value["feasible_rate"], value["feasible"] if value["feasible"] <= 1 else nan)
    )
    infeasible = _first(value["infeasible_runs"], value["infeasible"])
    count = _first(value["feasible_runs"], value["feasible"] if value["feasible"] > 1 else nan)
    # A rate short of 100% is not all of the runs, and one above 0 is not none.
    rated = float(np.clip(np.round(rate * runs), rate > 0, runs - (rate < 1)))
    feasible = _first(count, runs - infeasible, rated, runs)
    faults = {
        f"runs is {runs:g}; it must be a whole number from 1": runs < 1
        or runs % 1 > 0
        or runs == inf,
        "found a count of feasible runs, but no column runs": isnan(runs)
        and not isnan(_first(count, infeasible)),
        f"the feasibility rate is {100 * rate:g}%; it must be from 0 to 100%": rate < 0 or rate > 1,
        f"feasible_runs is {feasible:g}; it must be a whole number from 0 to runs": feasible < 0
        or feasible > runs
        or feasible % 1 > 0,
        f"std is {value['std']:g}; it must be finite and not negative": isfinite(mean.value)
        and (value["std"] < 0 or value["std"] == inf),
    }
    if fault := next(filter(faults.get, faults), None):
        raise InputError(f"{mean.entry.place}: {fault}")
    found = Sample(stated_rate=rate) if isnan(runs) else Sample(int(runs), int(feasible))
    if found.feasible_rate == 0:
        return found
    if not isfinite(mean.value):
        return Sample(absent="the file gives no mean")
    violated = value["violation"] > 0 and found.feasible_rate == 1
    has_median = found.feasible_rate == 1 and isfinite(value["median"])
    median = (
        MedianRun(value["median"], 0, resolution(single["median"].text)) if has_median else None
    )
    return replace(
        found,
        median_run=median,
        mean=mean.value,
        std=value["std"],
        median=value["median"],
        best=value["best"],
        worst=value["worst"],
        resolution=resolution(mean.text),
        printed=mean.text,
        doubt="it has a violation, and no count of its infeasible runs" if violated else None,
    )


def _largest(readings: list[Reading]) -> Reading:
    return max(readings, key=lambda each: (not isnan(each.value), each.value))


def _single(readings: list[Reading]) -> Reading:
    if readings[0].statistic == "violation":
        return _largest(readings)
    one, *more = [each for each in readings if each.entry.text] or readings[:1]
    if more:
        other = more[0].entry
        raise InputError(
            f"{other.place}: {other.algorithm} on {problems.usual_name(other.problem)} has a "
            f"summary in {one.entry.place} already; keep one, or rename the algorithm"
        )
    return one


def _first(*values: float) -> float:
    return next((value for value in values if not isnan(value)), nan)
