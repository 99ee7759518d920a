"""A file's runs on single instances, joined as the study joins its own."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from analysis.importing.results import Result
from analysis.samples import labels, pooling
from analysis.samples.grid import Label
from analysis.samples.sample import Sample, of_runs
from analysis.store.records import Job


def pooled(results: list[Result], jobs: Sequence[Job], notes: list[str]) -> list[Result]:
    """Only the study knows an instance's optimum, so those that it lacks stay apart."""
    # `instances[row][arguments]` is a stored job, and whether its row is one of errors.
    instances: dict[Label, dict[frozenset[str], tuple[Job, bool]]] = defaultdict(dict)
    for job, row in zip(jobs, labels.problem_labels(jobs), strict=True):
        if len(found := {_arguments(part): part for part in pooling.parts(job)}) > 1:
            instances[row] |= {key: (part, pooling.in_errors(job)) for key, part in found.items()}
    apart = []
    groups: dict[tuple[Label, Label, bool], list[tuple[Result, float]]] = defaultdict(list)
    for result in results:
        name, _, arguments = result.problem.removesuffix(")").partition("(")
        fitting = [
            (row, *instance)
            for row in instances
            if row.name.partition("(")[0] == name
            for key, instance in instances[row].items()
            if result.dimension in (None, instance[0].dimension)
            and key.issuperset(arguments.split(", "))
        ]
        if len(fitting) != 1 or result.sample.values is None:
            apart.append(result)
            continue
        ((row, job, in_errors),) = fitting
        origin = (job.best_known or 0.0) if in_errors and not result.error else 0.0
        groups[result.algorithm, row, in_errors or result.error].append((result, origin))
    for (algorithm, row, error), group in groups.items():
        if len(group) < len(instances[row]):
            notes.append(
                f"{algorithm} has {len(group)} of {row}'s {len(instances[row])} instances."
            )
        sample = _joined([(result.sample, origin) for result, origin in group])
        apart.append(replace(group[0][0], problem=row.name, digest="", sample=sample, error=error))
    return apart


def _arguments(job: Job) -> frozenset[str]:
    given = labels.arguments(job).items()
    return frozenset(f"{key.removeprefix(labels.ARGUMENT)}={value}" for key, value in given)


def _joined(parts: list[tuple[Sample, float]]) -> Sample:
    """Each sample's runs, less its origin."""
    samples = [sample for sample, _ in parts]
    lengths = [s.evaluations_to_target for s in samples if s.evaluations_to_target is not None]
    return replace(
        of_runs(np.concatenate([s.values - origin for s, origin in parts if s.values is not None])),
        runs=sum(s.runs or 0 for s in samples),
        failed=sum(s.failed for s in samples),
        median_run=None,
        evaluations_to_target=np.concatenate(lengths) if len(lengths) == len(parts) else None,
        eps_H=samples[0].eps_H,
        resolution=max(s.resolution for s in samples),
        stopped=any(s.stopped for s in samples),
        budget=max(s.budget for s in samples),
    )
