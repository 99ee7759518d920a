"""The CEC competitions' own result files: a row for each checkpoint, and a column for each run.

CEC2020 has a file of f and one of the mean violation. CEC2017's suite has one file, in which each
run's f and summed violation stand side by side.
"""

import io
import logging
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from math import inf, isfinite, nan
from pathlib import Path, PurePosixPath

import numpy as np

from analysis.importing import numbers, problems, sheets
from analysis.importing.results import Result
from analysis.samples.grid import Label
from analysis.samples.sample import ASSUMED_RUNS, LEAST_ERROR, of_runs, resolution
from cgo.core.task import USUAL_EPS_H
from cgo.errors import InputError
from cgo.problems import downloads

log = logging.getLogger(__name__)

NAME = re.compile(
    r"(?P<algorithm>.+?)(?:[_ -]+(?P<suite>RC|CP?|F)?|(?=\d+[_ ]+(?:F|CV)\b))(?P<number>\d\d?)"
    r"(?:[_ -]+D?(?P<dimension>10|30|50|100)D?)?(?:[_ -]+(?P<kind>F|CV)(?P<tail>-\w+)?)?"
    r"\.(?:txt|dat|csv|mat)",
    re.I,
)
EXAMPLES = "PSO_RC05_F.txt with PSO_RC05_CV.txt, or PSO_F5_D30.txt"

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


def read(paths: Sequence[Path]) -> list[Result]:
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
        for key, files in found.items():
            if key in results:
                repeats[parent] += 1
            else:
                results[key] = _result(key, files)
    for parent, count in repeats.items():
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
    return (key, kind) if kind or (dimension and any(problems.constraints(key[1]))) else None


def _files(path: Path) -> Iterator[downloads.Found]:
    """A file of f brings its file of violations along."""
    if named := _named(path.name):
        beside = [each for each in path.parent.iterdir() if each.suffix == path.suffix]
        alike = [each for each in beside if (_named(each.name) or [None])[0] == named[0]]
        yield from ((each.as_posix(), each.read_bytes) for each in alike)
        return
    found = [file for file in downloads.files(path) if _named(PurePosixPath(file[0]).name)]
    if not found:
        raise InputError(f"--results {path}: holds no readable file named like {EXAMPLES}")
    base = path if path.is_dir() else path.parent
    yield from (((base / place).as_posix(), reader) for place, reader in found)


def _result(key: Key, files: Files) -> Result:
    algorithm, problem, dimension = key
    inequalities, equalities = problems.constraints(problem)
    place = next(iter(files.values()))[0]
    if "" in files:
        final = _final(*files[""], 2 * ASSUMED_RUNS)
        if len(final) != 2 * ASSUMED_RUNS:
            raise InputError(
                f"--results {place}: has {len(final)} columns; it needs f and the violation for "
                f"each of {ASSUMED_RUNS} runs, or else name the files like {EXAMPLES}"
            )
        texts, violations = final[::2], np.array(final[1::2], float) / (inequalities + equalities)
    elif len(files) < 2:
        missing = "CV" if "F" in files else "F"
        raise InputError(f"--results {place}: its _{missing} file must lie beside it")
    else:
        texts, others = (_final(*files[kind], ASSUMED_RUNS) for kind in ("F", "CV"))
        violations = np.array(others, float)
    if len(texts) != len(violations) or (violations < 0).any():
        raise InputError(f"--results {place}: each run needs one f and one violation, 0 or more")
    f = np.array(texts, float)
    # The f of an infeasible run may be NaN.
    f[(violations > 0) & np.isnan(f)] = 0
    sample = of_runs(f, np.nan_to_num(violations, nan=inf, posinf=inf))
    digits = [resolution(text) for text in texts if isfinite(float(text))] or [0.0]
    assert sample.median_run
    sample = replace(
        sample,
        resolution=max(float(np.median(digits)), LEAST_ERROR),
        eps_H=USUAL_EPS_H if equalities else nan,
        median_run=replace(sample.median_run, slack=0.0),
        competed=True,
    )
    return Result(Label(algorithm), problem, dimension, "", sample, error=False)


def _final(place: str, reader: Callable[[], bytes], usual_width: int) -> list[str]:
    """The last checkpoint's figures, as `float` reads them."""
    try:
        rows = _rows(reader(), place)
        if len(rows) == usual_width != len(rows[0]):
            log.warning(f"{place}: has {usual_width} rows, so they are read as the runs.")
            rows = [list(column) for column in zip(*rows, strict=True)]
        if usual_width > ASSUMED_RUNS and len(rows) > 2000 and rows[-1][::2] == rows[-1][1::2]:
            rows.pop()  # an entrant's count of each run's evaluations, after the 2,000 checkpoints
        cells = [("the last row", cell) for cell in rows[-1]]
        plain = numbers.standardised(cells + [("the first column", row[0]) for row in rows], ";")
        plain |= {cell: "nan" for cell in plain if numbers.NO_NUMBER.fullmatch(cell)}
    except InputError as error:
        raise InputError(f"--results {place}: {error}") from None
    except downloads.UNREADABLE as error:
        raise InputError(f"--results {place}: cannot be read ({error})") from None
    first = np.array([plain[row[0]] for row in rows], float)
    counts = len(rows[0]) == usual_width + 1 and len(rows) > 1 and all(first[1:] > first[:-1])
    return [plain[cell] for cell in rows[-1][counts:]]  # less a column of evaluations


def _rows(raw: bytes, place: str) -> list[list[str]]:
    if raw.startswith(b"MATLAB"):
        from scipy.io import loadmat

        try:
            (matrix,) = (v for name, v in loadmat(io.BytesIO(raw)).items() if name[:2] != "__")
            raw = "\n".join(" ".join(map(repr, row)) for row in matrix.tolist()).encode()
        except Exception:  # SciPy has no one error for a damaged file
            raise InputError("must hold one matrix, saved by MATLAB with -v7 or -ascii") from None
    rows: list[list[str]] = []
    for at, line in enumerate(sheets.decoded(raw, Path(place)).splitlines(), start=1):
        line = line.translate(numbers.PLAIN).replace('"', "").strip(",; \t\xa0\x1a")
        cells = re.split(r",?[;\s]+" if re.search(r"[;\s]", line) else ",", line)
        if line and (rows or all(map(numbers.figure, cells))):  # past any title and header
            rows.append(cells)
            if len(cells) != len(rows[0]):
                raise InputError(
                    f"line {at}: has {len(cells)} figures, and must have {len(rows[0])}"
                )
    if not rows:
        raise InputError("has no row of numbers; it needs one a checkpoint, with a column a run")
    return rows
