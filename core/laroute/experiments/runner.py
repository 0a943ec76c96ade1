"""Runs what a study's folder still lacks."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path

from laroute.errors import ConfigError
from laroute.experiments.cluster import run_on_cluster
from laroute.experiments.local import run_locally
from laroute.experiments.progress import StudyProgress
from laroute.experiments.results import Results, load_results
from laroute.experiments.store import Store
from laroute.experiments.study import Job, StudyLike, plan_study
from laroute.experiments.task import FAILED, Record


def run_study(
    study: StudyLike,
    output: str | PathLike[str],
    *,
    instances: object = None,
    plugins: Iterable[object] = (),
    workers: int | None = None,
    scheduler: str | None = None,
    retry: bool = False,
    progress: bool = False,
) -> Results:
    """Run a study, given as a TOML path or a mapping, and keep its runs in the folder `output`.

    `instances` replaces the study's own: globs, generator settings or `Instance` objects. `plugins` is as in
    `solve`. Runs go to `workers` local processes (1 by default), or to the Dask cluster at `scheduler`.
    Stored runs are not repeated, but for the failed ones under `retry`.
    """
    if workers is not None and (type(workers) is not int or workers < 1):
        raise ConfigError(f"workers must be a whole number from 1 up, not {workers!r}.")
    if workers is not None and scheduler is not None:
        raise ConfigError("Give workers or a scheduler, not both: a cluster has its own workers.")
    plan = plan_study(study, instances, plugins)
    store = Store(Path(output))
    store.begin(plan.manifest)
    jobs = {job.key: job for job in plan.jobs if _is_due(job, store.run(job.key), retry)}
    tasks = (job.task() for job in jobs.values())

    with StudyProgress(len(plan.jobs), len(plan.jobs) - len(jobs), progress) as display:

        def finish(key: str, record: Record) -> None:
            run = jobs[key].header() | record
            store.save(run)
            display.advance(run)

        if jobs and scheduler is not None:
            run_on_cluster(tasks, scheduler, finish, display.say)
        elif jobs:
            run_locally(tasks, min(workers or 1, len(jobs)), finish)
    return load_results(output)


def _is_due(job: Job, stored: Record | None, retry: bool) -> bool:
    if stored is None or stored["outcome"] == "interrupt":
        return True
    limit = {"hung": "kill_after", "out_of_memory": "kill_above_mb"}.get(stored["outcome"])
    changed = limit is not None and stored.get(limit) != getattr(job, limit)
    return changed or (retry and stored["outcome"] in FAILED)
