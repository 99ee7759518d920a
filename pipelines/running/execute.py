"""Computing jobs on a pool, and storing each as soon as it is complete."""

from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import partial
from queue import SimpleQueue

import yaml

from analysis.store import DamagedError, Store
from analysis.store.records import Job
from cgo.core.task import RunResult
from pipelines.jobs.resume import Work
from pipelines.running.pool import Answer, Pool
from pipelines.running.progress import Progress
from pipelines.running.worker import Block, Failure

Outcome = Job | Failure
# Enough to keep a worker busy while this process creates the store or writes a job.
_BLOCKS_AHEAD = 64
_DUMPER = getattr(yaml, "CSafeDumper", yaml.SafeDumper)


@dataclass
class _Running:
    number: int
    waiting: set[Future[Answer]] = field(default_factory=set)
    results: list[RunResult] = field(default_factory=list)


def execute(works: Sequence[Work], store: Store, pool: Pool, progress: Progress) -> list[Outcome]:
    """A job that fails does not stop the others. A store that fails does, as all would be lost."""
    outcomes: dict[int, Outcome] = {}
    unstarted = deque(number for number, work in enumerate(works) if work.missing)
    owners: dict[Future[Answer], tuple[_Running, Block]] = {}
    ready: SimpleQueue[Future[Answer]] = SimpleQueue()

    def feed() -> None:
        while unstarted and len(owners) < _BLOCKS_AHEAD * pool.size:
            running = _Running(unstarted.popleft())
            # Later jobs fill idle workers, so only the last ones are cut into smaller blocks.
            spread = pool.size if len(unstarted) < pool.size else 1
            for block in _blocks(works[running.number], spread):
                future = pool.submit(block, partial(progress.hear, block))
                owners[future] = running, block
                running.waiting.add(future)
                future.add_done_callback(ready.put)

    def finish(number: int, answer: Answer) -> None:
        work = works[number]
        outcomes[number] = answer if isinstance(answer, Failure) else save(work, answer, store)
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
            finish(running.number, running.results)
    return [outcomes[number] for number in range(len(works))]


def _blocks(work: Work, spread: int) -> list[Block]:
    plan = work.plan
    problem = plan.job.problem, plan.cell.config["problem"]
    return Block(plan.solve, plan.task, problem, work.missing).split(plan.block_size, spread)


def save(work: Work, results: list[RunResult], store: Store) -> Outcome:
    job = work.plan.job
    try:
        earlier = store.results(work.stored) if work.stored else []
    except DamagedError:
        return Failure("its stored runs were deleted while more were computed; launch it again")
    sizes = {key: job.settings[key] for key in ("N", "T", "max_evals")}
    config = work.plan.cell.config | sizes | {"tracking_uri": store.tracking_uri}
    text = yaml.dump(config, Dumper=_DUMPER, sort_keys=False, allow_unicode=True)
    return store.save(job, earlier + sorted(results, key=lambda r: r.run), text, work.revision)
