"""A study's runs in IOHprofiler's format, which IOHanalyzer and iohinspector read."""

import io
import json
import re
import zipfile
from collections.abc import Iterator, Mapping

import numpy as np

from analysis.importing import study
from analysis.store import Store
from analysis.store.records import Job
from cgo.arrays import Floats

# Readers choose their parser by the version of IOHexperimenter that a file names.
FORMAT_VERSION = "0.3.5"
ATTRIBUTES = ("evaluations", "raw_y", "f", "violation")
INDEX_FILES = "*/IOHprofiler_f*.json"


def files(arranged: study.Arrangement, store: Store) -> Iterator[tuple[str, str]]:
    """(relative path, text): a folder for each algorithm, and two files for each of its jobs."""
    numbers = {problem: i for i, problem in enumerate(study.problems(arranged), 1)}
    for i, (algorithm, column) in enumerate(arranged.items(), 1):
        folder = f"{i}_{_slug(algorithm)}"
        for problem, job in column.items():
            name = f"f{numbers[problem]}_{_slug(problem)}"
            path = f"data_{name}/IOHprofiler_f{numbers[problem]}_DIM{job.dimension}.dat"
            runs = [
                _rows(trace, spent, job.best_known)
                for trace, spent in zip(store.traces(job), job.runs["evaluations"], strict=True)
            ]
            index = {
                "version": FORMAT_VERSION,
                "suite": job.study,
                "function_id": numbers[problem],
                "function_name": str(problem),
                "maximization": False,
                "algorithm": {"name": str(algorithm), "info": job.case},
                "attributes": ATTRIBUTES,
                "scenarios": [
                    {"dimension": job.dimension, "path": path, "runs": _summaries(job, runs)}
                ],
            }
            # JSON has no word for infinity, but a number that is too large is read as that.
            text = json.dumps(index).replace('"y": Infinity', '"y": 1e999')
            yield f"{folder}/IOHprofiler_{name}.json", text + "\n"
            yield f"{folder}/{path}", "".join(map(_block, runs))


def archive(contents: Mapping[str, str]) -> bytes:
    """The same files give the same bytes."""
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as zipped:
        for path, text in contents.items():
            entry = zipfile.ZipInfo(path)
            entry.external_attr = 0o644 << 16
            zipped.writestr(entry, text, zipfile.ZIP_DEFLATED)
    return file.getvalue()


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
    return [
        {
            "instance": 1,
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
