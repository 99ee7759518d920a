"""A job's artifacts: job.json, runs.npz, traces.npz, config.yaml and sources.zip."""

import dataclasses
import io
import json
import os
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO, Any
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile, ZipInfo

import numpy as np

from analysis.store.entries import FORMAT, check_format
from analysis.store.records import Job
from cgo.arrays import Floats, Ints
from cgo.core.task import RunResult

JOB, RUNS, TRACES, CONFIG = "job.json", "runs.npz", "traces.npz", "config.yaml"
SOURCES, COMPARISON = "sources.zip", "comparison.txt"  # not in every job
ALL = (JOB, RUNS, TRACES, CONFIG, SOURCES, COMPARISON)
# What the readers raise for a damaged file.
UNREADABLE = EOFError, LookupError, RuntimeError, TypeError, ValueError, BadZipFile, zlib.error
_FIELDS = [field.name for field in dataclasses.fields(Job) if field.name not in ("runs", "run_id")]
_REACHED = ("evaluations_to_target", "evaluations_to_solved")


def contents(
    job: Job, results: Sequence[RunResult], config: str, sources: Mapping[str, bytes]
) -> dict[str, bytes]:
    """The job's files, by name."""
    record = {"format": FORMAT} | {name: getattr(job, name) for name in _FIELDS}
    runs, traces = io.BytesIO(), io.BytesIO()
    np.savez(runs, **columns(results, job.dimension))
    np.savez_compressed(
        traces,
        trace=np.concatenate([np.empty((0, 3)), *(result.trace for result in results)]),
        lengths=np.array([len(result.trace) for result in results], dtype=np.int64),
        effort=_stacked_effort(results),
    )
    return {
        JOB: json.dumps(record, indent=1).encode(),
        CONFIG: config.encode(),
        RUNS: runs.getvalue(),
        TRACES: traces.getvalue(),
        **({SOURCES: archive(sources)} if sources else {}),
    }


def write(folder: Path, contents: Mapping[str, bytes]) -> None:
    """The files are on the disk before the database calls their job finished."""
    for name, content in contents.items():
        with (folder / name).open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())


def archive(contents: Mapping[str, str | bytes]) -> bytes:
    """A zip. The same files give the same bytes."""
    file = io.BytesIO()
    with ZipFile(file, "w") as zipped:
        for path, content in contents.items():
            entry = ZipInfo(path)
            entry.external_attr = 0o644 << 16
            zipped.writestr(entry, content, ZIP_DEFLATED)
    return file.getvalue()


def columns(results: Sequence[RunResult], dimension: int) -> dict[str, Any]:
    reached = np.full((len(results), len(_REACHED)), np.nan)
    for row, result in zip(reached, results, strict=True):
        row[: len(result.reached)] = result.reached
    return {
        "run": np.array([result.run for result in results], dtype=np.int64),
        "f": np.array([result.f for result in results], dtype=float),
        "violation": np.array([result.violation for result in results], dtype=float),
        "evaluations": np.array([result.evaluations for result in results], dtype=np.int64),
        **dict(zip(_REACHED, reached.T, strict=True)),
        "x": np.array([result.x for result in results], dtype=float).reshape(-1, dimension),
    }


def table(arrays: Any) -> np.recarray:
    kinds = [(name, array.dtype, array.shape[1:]) for name, array in arrays.items()]
    return np.rec.fromarrays(list(arrays.values()), dtype=kinds)


def read_job(record: IO[bytes], runs: IO[bytes]) -> Job:
    fields = json.load(record)
    check_format(fields["format"])
    fields["row_names"] = tuple(fields["row_names"])
    known = {name: fields[name] for name in _FIELDS if name in fields}  # older jobs have fewer
    return Job(**known, runs=table(dict(np.load(runs))))


def read_traces(file: IO[bytes]) -> list[Floats]:
    arrays = np.load(file)
    return np.split(arrays["trace"], np.cumsum(arrays["lengths"]))[:-1]


def read_effort(file: IO[bytes]) -> Ints:
    return np.load(file)["effort"]


def read_results(job: Job, file: IO[bytes]) -> list[RunResult]:
    traces = read_traces(file)
    file.seek(0)
    return [
        RunResult(
            int(row.run),
            row.x,
            float(row.f),
            float(row.violation),
            int(row.evaluations),
            tuple(None if np.isnan(n := getattr(row, name)) else int(n) for name in _REACHED),
            trace,
            effort,
        )
        for row, trace, effort in zip(job.runs, traces, read_effort(file), strict=True)
    ]


def _stacked_effort(results: Sequence[RunResult]) -> Ints:
    bins, rows, _ = max((result.effort.shape for result in results), default=(0, 0, 2))
    effort = np.zeros((len(results), bins, rows, 2), dtype=np.int64)
    for padded, result in zip(effort, results, strict=True):
        padded[: len(result.effort)] = result.effort
    return effort
