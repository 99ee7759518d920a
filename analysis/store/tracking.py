"""What MLflow is told of a job, and its client, whose import takes seconds and so waits."""

import json
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from analysis.invocation import command
from analysis.store import metrics
from analysis.store.entries import StoreError
from analysis.store.records import Job
from cgo.core.task import RunResult

if TYPE_CHECKING:
    from mlflow import MlflowClient

NO_CALLS_OUT = {"MLFLOW_DISABLE_TELEMETRY": "true", "MLFLOW_MODEL_CATALOG_URI": ""}
_DEFAULTS = {
    "MLFLOW_LOGGING_LEVEL": "CRITICAL",  # it would log a traceback for each error that it raises
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    # A server may be away for half a minute. MLflow's own setting waits four minutes a request.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "5",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "1",
}
_LONGEST_NAME, _LONGEST_VALUE = 250, 6000
SEARCHABLE_CASE = "algorithm"  # MLflow's search takes `case` for the SQL word
_NAME_TAG = "mlflow.runName"
_COMMITS = {"commit": "mlflow.source.git.commit", "cgo_commit": "cgo.commit"}

Point = tuple[str, int, float]  # a metric's name, step and value


def quieten() -> None:
    """To be called before MLflow is imported."""
    for name, value in (NO_CALLS_OUT | _DEFAULTS).items():
        os.environ.setdefault(name, value)


def connect(uri: str) -> "MlflowClient":
    quieten()
    from mlflow import MlflowClient

    return MlflowClient(uri)


class Client:
    """Writes runs through MLflow."""

    def __init__(self, client: "MlflowClient", place: str) -> None:
        self._client, self._place = client, place

    def experiment_id(self, study: str, artifacts: str | None = None) -> str:
        """The study's experiment, created if need be."""
        from mlflow.exceptions import MlflowException

        if self._client.get_experiment_by_name(study) is None:
            try:
                self._client.create_experiment(study, artifacts)
            except MlflowException as error:
                if error.error_code != "RESOURCE_ALREADY_EXISTS":  # another process was first
                    raise
        experiment = self._client.get_experiment_by_name(study)
        assert experiment is not None
        if experiment.lifecycle_stage != "active":
            raise deleted(study, self._place)
        return experiment.experiment_id

    def start(self, experiment: str, name: str, tags: Mapping[str, str], at: int) -> str:
        return self._client.create_run(experiment, at, dict(tags), name).info.run_id

    def finish(
        self, run_id: str, parameters: Mapping[str, str], points: Sequence[Point], at: int
    ) -> None:
        from mlflow.entities import Metric, Param

        self._client.log_batch(
            run_id,
            [Metric(name, value, at, step) for name, step, value in points],
            [Param(name, value) for name, value in parameters.items()],
        )
        self._client.set_terminated(run_id, "FINISHED", at)

    def delete(self, run_id: str) -> None:
        self._client.delete_run(run_id)


def deleted(study: str, place: str) -> StoreError:
    """`place` is the flag that names the store."""
    restore = command("studies", place, f"--restore={study}")
    return StoreError(
        f"study={study}: it was deleted in MLflow. Choose another name, or restore it with "
        f"`{restore}`"
    )


def name_and_tags(job: Job, tags: dict[str, str]) -> tuple[str, dict[str, str]]:
    """The tags are `tags`, and the versions and commits of the job's latest runs."""
    tags = dict(tags)
    for made in job.environments[-1:]:
        tags |= {_safe_name(f"{name}.version"): text for name, text in made["versions"].items()}
        tags |= {tag: made[name] for name, tag in _COMMITS.items() if name in made}
    if job.not_applicable:
        tags["not_applicable"] = _text(job.not_applicable)
    tags.pop(_NAME_TAG, None)
    return job.name[:_LONGEST_NAME], tags


def for_ui(
    job: Job, results: Sequence[RunResult], started: int
) -> tuple[dict[str, str], list[Point], int]:
    """Parameters, metrics and the end time. MLflow cuts and rounds them, so no table reads them.

    A run starts when it is stored, which orders the jobs. It ends so that MLflow shows the time of
    computing as its duration.
    """
    points = [(name, 0, value) for name, value in metrics.summary(job).items()]
    points += metrics.convergence(results)
    names = {"case": job.case, SEARCHABLE_CASE: job.case, "problem": job.problem}
    given = {**names, "runs": len(job.runs), **job.settings}
    parameters = {_safe_name(name): _text(value) for name, value in given.items()}
    return parameters, points, started + round(1000 * (job.seconds_per_run or 0) * len(job.runs))


def job_from_parameters(study: str, parameters: dict[str, str]) -> Job | None:
    """As much of a job as MLflow knows without its files: enough to choose it by."""
    if not {"case", "problem"} <= parameters.keys():
        return None
    settings = {name: _value(text) for name, text in parameters.items()}
    for name in ("case", SEARCHABLE_CASE, "problem", "runs"):
        settings.pop(name, None)
    return Job(study, parameters["case"], parameters["problem"], settings, dimension=0)


def _safe_name(name: str) -> str:
    parts = ("".join(c if c.isalnum() or c in "_- " else "_" for c in p) for p in name.split("."))
    return ".".join(parts)[:_LONGEST_NAME]


def _text(value: object) -> str:
    return (value if isinstance(value, str) else json.dumps(value))[:_LONGEST_VALUE]


def _value(text: str) -> object:
    try:
        return json.loads(text)
    except ValueError:
        return text
