"""The CEC competitions' own result files: a row for each checkpoint, and a column for each run.

CEC2020 has a file of f and one of the mean violation. CEC2017's suite has one file, in which each
run's f and summed violation stand side by side. The bound-constrained competitions have one
file of errors.
"""

import logging
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from math import inf, isfinite, nan
from pathlib import Path, PurePosixPath

import numpy as np

from analysis.importing import checkpoints, problems
from analysis.importing.results import Result
from analysis.samples.grid import Label
from analysis.samples.sample import LEAST_ERROR, Sample, of_runs, resolution
from cgo.arrays import Floats
from cgo.core.task import USUAL_EPS_H
from cgo.errors import InputError
from cgo.problems import downloads

log = logging.getLogger(__name__)

NAME = re.compile(
    r"(?P<algorithm>.+?)(?:[_ -]+(?P<suite>RC|CP?|F)?|(?=\d+[_ ]+(?:F|CV)\b))(?P<number>\d\d?)"
    r"(?:[_ -]+D?(?P<dimension>10|30|50|100|(?:2|5|15|20)(?=D?\.))D?)?"
    r"(?:[_ -]+(?P<kind>F|CV)(?P<tail>-\w+)?)?"
    r"\.(?:txt|dat|csv|mat)",
    re.I,
)
EXAMPLES = "PSO_RC05_F.txt with PSO_RC05_CV.txt, or PSO_F5_D30.txt"
_CONSTRAINED_DIMENSIONS = (10, 30, 50, 100)

Files = dict[str, tuple[str, Callable[[], bytes]]]  # place and reader, by kind: F, CV or neither
Key = tuple[str, str, int | None]  # algorithm, problem and dimension


def holds(path: Path) -> bool:
    """Whether this is such a file, or a folder or zip of them. A table with words is not."""
    if path.is_dir() or path.suffix.lower() == ".zip":
        return True
    if not (named := _named(path.name)) or not path.is_file():
        return False
    with suppress(OSError), path.open("rb") as file:
        has_words = re.search(rb"[b-dg-hj-mo-z]", file.read(200), re.I)
        return bool(named[1] or path.suffix.lower() == ".mat" or not has_words)
    return False


def read(paths: Sequence[Path], errors: Collection[Path] = ()) -> list[Result]:
    """`errors` are those of the paths that the user has said to hold errors."""
    of_errors = {place for path in paths if path in errors for place, _ in _files(path)}
    folders: dict[tuple[str, str], dict[Key, Files]] = defaultdict(lambda: defaultdict(dict))
    for place, reader in (file for path in paths for file in _files(path)):
        if named := _named(PurePosixPath(place).name):
            folder = folders[named[0][0], str(PurePosixPath(place).parent)]
            other, _ = folder[named[0]].setdefault(named[1], (place, reader))
            if other != place:
                raise InputError(f"--results {place}: is named for the same result as {other}")
    results: dict[Key, Result] = {}
    repeats: Counter[str] = Counter()
    # An entrant's archive may hold a trial beside its submitted results.
    for (_, parent), found in sorted(folders.items(), key=lambda folder: -len(folder[1])):
        new = {
            key: _result(key, files, any(place in of_errors for place, _ in files.values()))
            for key, files in found.items()
            if key not in results
        }
        _name_reading(parent, list(new.values()))
        repeats[parent] += len(found) - len(new)
        results |= new
    for parent, count in (+repeats).items():
        log.warning(f"{parent}: not used: {count} results whose names another folder has too.")
    return list(results.values())


def _named(name: str) -> tuple[Key, str] | None:
    found = NAME.fullmatch(name)
    if not found or name.startswith("._"):  # macOS's companions
        return None
    suite, kind = (found["suite"] or "").upper(), (found["kind"] or "").upper()
    dimension = int(found["dimension"]) if found["dimension"] else 30 if suite == "CP" else None
    prefix = "C" if suite[:1] == "C" or (dimension and suite != "RC") else "RC"
    key = found["algorithm"] + (found["tail"] or ""), f"{prefix}{found['number']:0>2}", dimension
    is_known = suite in ("", "F") or any(problems.constraints(key[1]))
    return (key, kind) if kind or (dimension and is_known) else None


def _files(path: Path) -> Iterator[downloads.Found]:
    """A file of f brings its file of violations along."""
    if named := _named(path.name):
        beside = [each for each in path.parent.iterdir() if each.suffix == path.suffix]
        alike = [each for each in beside if (_named(each.name) or [None])[0] == named[0]]
        yield from ((each.as_posix(), partial(downloads.read, each)) for each in alike)
        return
    found = [file for file in downloads.files(path) if _named(PurePosixPath(file[0]).name)]
    if not found:
        raise InputError(f"--results {path}: holds no readable file named like {EXAMPLES}")
    base = path if path.is_dir() else path.parent
    yield from (((base / place).as_posix(), reader) for place, reader in found)


def _result(key: Key, files: Files, are_errors: bool) -> Result:
    algorithm, problem, dimension = key
    inequalities, equalities = problems.constraints(problem)
    place = next(iter(files.values()))[0]
    if "" in files:
        rows = checkpoints.read(*files[""])
        named = NAME.fullmatch(PurePosixPath(place).name)
        assert named
        is_surely_pairs = (named["suite"] or "F").upper() != "F"
        is_in_suite = inequalities + equalities > 0 and dimension in _CONSTRAINED_DIMENSIONS
        may_be_pairs = is_surely_pairs or is_in_suite
        errors = None if is_surely_pairs else checkpoints.errors(rows, may_be_pairs, are_errors)
        if not (errors or may_be_pairs):
            raise InputError(f"--results {place}: each run's column of errors must never rise")
        if errors:
            texts = checkpoints.last(errors, place)
            sample = _sample(texts, np.zeros(len(texts)))
            return Result(Label(algorithm), f"F{int(named['number'])}", dimension, "", sample, True)
        final = checkpoints.last(checkpoints.pairs(rows, place), place)
        if len(final) % 2:
            raise InputError(
                f"--results {place}: has {len(final)} columns; it needs f and the violation for "
                f"each run, or else name the files like {EXAMPLES}"
            )
        texts, violations = final[::2], np.array(final[1::2], float) / (inequalities + equalities)
    elif len(files) < 2:
        missing = "CV" if "F" in files else "F"
        raise InputError(f"--results {place}: its _{missing} file must lie beside it")
    else:
        f, cv = (checkpoints.read(*files[kind]) for kind in ("F", "CV"))
        f, cv = checkpoints.alike(f, cv, place)
        texts = checkpoints.last(f, files["F"][0])
        violations = np.array(checkpoints.last(cv, files["CV"][0]), float)
    if len(texts) != len(violations) or (violations < 0).any():
        raise InputError(f"--results {place}: each run needs one f and one violation, 0 or more")
    sample = _sample(texts, violations)
    assert sample.median_run
    sample = replace(
        sample,
        eps_H=USUAL_EPS_H if equalities else nan,
        median_run=replace(sample.median_run, slack=0.0),
        competed=True,
    )
    return Result(Label(algorithm), problem, dimension, "", sample, are_errors)


def _sample(texts: Sequence[str], violations: Floats) -> Sample:
    f = np.array(texts, float)
    # The f of an infeasible run may be NaN.
    f[(violations > 0) & np.isnan(f)] = 0
    sample = of_runs(f, np.nan_to_num(violations, nan=inf, posinf=inf))
    digits = [resolution(text) for text in texts if isfinite(float(text))] or [0.0]
    return replace(sample, resolution=max(float(np.median(digits)), LEAST_ERROR))


def _name_reading(parent: str, results: Sequence[Result]) -> None:
    """The same name may be of either suite, so the user is told which it was taken for."""
    if not (errors := [result for result in results if not result.sample.competed]):
        return
    cure = "Constrained entries can be named like PSO_C05_D30.txt"
    if len(errors) < len(results):
        raise InputError(
            f"--results {parent}: {errors[0].algorithm} on {errors[0].problem} looks like errors, "
            f"and others like pairs of f and violation. {cure}; for errors, add --errors"
        )
    log.warning(f"{parent}: {errors[0].algorithm} is read as errors, a column a run. {cure}.")
