"""A study's runs in IOHprofiler's format, which IOHanalyzer and iohinspector read."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import count

import numpy as np

from analysis.importing import study
from analysis.samples import labels
from analysis.samples.grid import Label
from analysis.store import Store
from analysis.store.records import Job
from cgo.arrays import Floats

# Readers choose their parser by the version of IOHexperimenter that a file names.
FORMAT_VERSION = "0.3.5"
# IOHanalyzer would add penalties of its own for a column named `violation`.
ATTRIBUTES = ("evaluations", "raw_y", "f", "infeasibility")
INDEX_FILES = "*/IOHprofiler_f*.json"
_INSTANCE = "problem.instance"


def files(arranged: study.Arrangement, store: Store) -> Iterator[tuple[str, str]]:
    """(relative path, text): a folder for each algorithm, with an index for each function and a
    file for each of its dimensions."""
    rows = {row: job for column in arranged.values() for row, job in column.items()}
    functions = _functions({row: rows[row] for row in study.problems(arranged)})
    numbers = _numbers(list(dict.fromkeys(functions.values())))
    for i, (algorithm, column) in enumerate(arranged.items(), 1):
        folder = f"{i}_{_slug(algorithm)}"
        grouped: dict[str, dict[int, list[Job]]] = defaultdict(lambda: defaultdict(list))
        for row in filter(column.__contains__, functions):
            grouped[functions[row]][column[row].dimension].append(column[row])
        for function, dimensions in grouped.items():
            name, scenarios = f"f{numbers[function]}_{_slug(function)}", []
            for dimension, jobs in dimensions.items():
                path = f"data_{name}/IOHprofiler_f{numbers[function]}_DIM{dimension}.dat"
                runs = {job: _runs(job, store) for job in jobs}
                summaries = [each for job in jobs for each in _summaries(job, runs[job])]
                scenarios.append({"dimension": dimension, "path": path, "runs": summaries})
                yield f"{folder}/{path}", "".join(_block(run) for job in jobs for run in runs[job])
            index = {
                "version": FORMAT_VERSION,
                "suite": jobs[0].study,
                "function_id": numbers[function],
                "function_name": function,
                "maximization": False,
                "algorithm": {"name": str(algorithm), "info": jobs[0].case},
                "attributes": ATTRIBUTES,
                "scenarios": scenarios,
            }
            # JSON has no word for infinity, but a number that is too large is read as that.
            text = json.dumps(index).replace('"y": Infinity', '"y": 1e999')
            yield f"{folder}/IOHprofiler_{name}.json", text + "\n"


def _functions(rows: Mapping[Label, Job]) -> dict[Label, str]:
    """Each row's name, without the arguments that give its dimension and its instance."""
    jobs = list(rows.values())

    def is_kept(problem: str, key: str) -> bool:
        given = [job for job in jobs if job.problem == problem]
        if key == _INSTANCE:
            return not all(isinstance(job.settings.get(key), int) for job in given)
        return any(job.settings.get(key) != job.dimension for job in given)

    kept = cache(is_kept)
    plain = [
        replace(job, settings={k: v for k, v in job.settings.items() if kept(job.problem, k)})
        for job in jobs
    ]
    pairs = zip(rows, labels.problem_labels(plain), strict=True)
    return {row: str(Label(label.name, row.details)) for row, label in pairs}


def _numbers(functions: Sequence[str]) -> dict[str, int]:
    """A suite's own numbers, as in G07 or bbob-f15, if those tell the functions apart."""
    found = [re.fullmatch(r"(\D*)(\d{1,6})\D*", function) for function in functions]
    own = [int(each[2]) for each in found if each and int(each[2])]
    are_own = len(set(own)) == len(functions) and len({each[1] for each in found if each}) == 1
    return dict(zip(functions, own if are_own else count(1), strict=False))


def _runs(job: Job, store: Store) -> list[Floats]:
    pairs = zip(store.traces(job), job.runs["evaluations"], strict=True)
    return [_rows(trace, spent, job.best_known) for trace, spent in pairs]


def _rows(trace: Floats, spent: int, best_known: float | None) -> Floats:
    """Under ATTRIBUTES, from the first evaluation, by which readers tell a new run, to the last."""
    if not len(trace) or trace[0, 0] > 1:
        trace = np.vstack([[1, np.inf, np.inf], trace])
    if trace[-1, 0] < spent:
        trace = np.vstack([trace, [spent, *trace[-1, 1:]]])
    # Readers take an error's logarithm, and one below zero would make a whole ECDF undefined.
    y = trace[:, 1] if best_known is None else np.maximum(trace[:, 1] - best_known, 0)
    return np.insert(trace, 1, np.where(trace[:, 2] == 0, y, np.inf), axis=1)


def _summaries(job: Job, runs: list[Floats]) -> list[dict[str, object]]:
    best = [rows[rows[:, 1].argmin()] for rows in runs]
    instance = job.settings.get(_INSTANCE)
    return [
        {
            "instance": instance if isinstance(instance, int) else 1,
            "evals": int(spent),
            "best": {"evals": int(row[0]), "y": row[1], "x": x[np.isfinite(x)].tolist()},
        }
        for row, spent, x in zip(best, job.runs["evaluations"], job.runs["x"], strict=True)
    ]


def _block(rows: Floats) -> str:
    lines = [ATTRIBUTES, *([int(spent), *values] for spent, *values in rows.tolist())]
    return "".join(" ".join(map(str, line)) + "\n" for line in lines)


def _slug(label: object) -> str:
    return re.sub(r"[^A-Za-z0-9-]+", "_", str(label))[:60]
