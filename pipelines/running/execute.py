"""Computing jobs on a pool, and storing each as soon as it is complete."""

from collections import ChainMap, deque
from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field, replace
from functools import partial
from queue import SimpleQueue

import yaml

from analysis.samples import versions
from analysis.store import DamagedError, Store, environment
from analysis.store.records import Job
from cgo.core.task import RunResult
from pipelines.jobs.plan import Plan
from pipelines.jobs.resume import Work
from pipelines.running.pool import Answer, Pool
from pipelines.running.progress import Progress
from pipelines.running.watching import Report
from pipelines.running.worker import Block, Failure, News

Outcome = Job | Failure
# Enough to keep a worker busy while this process creates the store or writes a job.
_BLOCKS_AHEAD = 64
_DUMPER = getattr(yaml, "CSafeDumper", yaml.SafeDumper)


@dataclass
class _Running:
    number: int
    waiting: set[Future[Answer]] = field(default_factory=set)
    results: list[RunResult] = field(default_factory=list)
    reports: list[Report] = field(default_factory=list)


def execute(works: Sequence[Work], store: Store, pool: Pool, progress: Progress) -> list[Outcome]:
    """A job that fails does not stop the others. A store that fails does, as all would be lost."""
    outcomes: dict[int, Outcome] = {}
    unstarted = deque(number for number, work in enumerate(works) if work.missing)
    owners: dict[Future[Answer], tuple[_Running, Block]] = {}
    ready: SimpleQueue[Future[Answer]] = SimpleQueue()

    def hear(running: _Running, block: Block, news: News) -> None:
        if isinstance(news, Report):
            running.reports.append(news)
        progress.hear(block, news)

    def feed() -> None:
        while unstarted and len(owners) < _BLOCKS_AHEAD * pool.size:
            running = _Running(unstarted.popleft())
            # Later jobs fill idle workers, so only the last ones are cut into smaller blocks.
            spread = pool.size if len(unstarted) < pool.size else 1
            work = works[running.number]
            for block in block_of(work.plan, work.missing).split(work.plan.block_size, spread):
                future = pool.submit(block, partial(hear, running, block))
                owners[future] = running, block
                running.waiting.add(future)
                future.add_done_callback(ready.put)

    def finish(number: int, answer: Answer, reports: Sequence[Report] = ()) -> None:
        work = works[number]
        outcomes[number] = (
            answer if isinstance(answer, Failure) else save(work, answer, store, reports)
        )
        progress.end_job(work.plan.job, outcomes[number])

    if not store.tracking_uri:
        feed()  # a folder takes seconds to prepare, but a server may refuse the study
    for study in {work.plan.job.study for work in works}:
        store.prepare(study)
    feed()
    for number, work in enumerate(works):
        if not work.missing:
            finish(number, [])
    while owners:
        running, block = owners.pop(future := ready.get())
        running.waiting.remove(future)
        progress.end_block(block)
        feed()
        if running.number in outcomes:
            continue
        if isinstance(answer := future.result(), Failure):
            for other in running.waiting:
                other.cancel()
            finish(running.number, answer)
            continue
        running.results += answer
        if not running.waiting:
            finish(running.number, running.results, running.reports)
    return [outcomes[number] for number in range(len(works))]


def block_of(plan: Plan, runs: range) -> Block:
    job = plan.job
    digest = job.problem_digest if job.definition else ""
    has_users_code = bool(job.definition or versions.users_code(job))
    problem = job.problem, plan.cell.config["problem"]
    return Block(plan.solve, plan.task, problem, runs, digest, has_users_code)


def save(
    work: Work, results: list[RunResult], store: Store, reports: Sequence[Report] = ()
) -> Outcome:
    job = _with_history(work, reports)
    try:
        earlier = store.results(work.stored) if work.stored else []
    except DamagedError:
        return Failure("its stored runs were deleted while more were computed; launch it again")
    sizes = {key: job.settings[key] for key in ("N", "T", "max_evals")}
    config = work.plan.cell.config | sizes | {"tracking_uri": store.tracking_uri}
    text = yaml.dump(config, Dumper=_DUMPER, sort_keys=False, allow_unicode=True)
    every = earlier + sorted(results, key=lambda result: result.run)
    return store.save(job, every, text, work.revision, work.plan.sources)


def _with_history(work: Work, reports: Sequence[Report]) -> Job:
    """The job, with how its stored runs and the new ones were computed."""
    job, added = work.plan.job, len(work.missing)
    before = work.stored or job

    def mean(earlier: float | None, new: float) -> float | None:
        timed = 0 if earlier is None else len(before.runs)
        return ((earlier or 0) * timed + new) / (timed + added) if added else earlier

    launch = {"first_run": len(before.runs)} | environment.present(work.plan.libraries)
    return replace(
        job,
        label=job.label or before.label,
        seconds_per_run=mean(before.seconds_per_run, sum(each.seconds for each in reports)),
        processor_seconds_per_run=mean(
            before.processor_seconds_per_run, sum(each.processor_seconds for each in reports)
        ),
        environments=before.environments + [launch] * bool(added or not work.stored),
        probe=before.probe or next((each.probe for each in reports if each.probe), []),
        files_read=dict(ChainMap(before.files_read, *(each.files_read for each in reports))),
    )
