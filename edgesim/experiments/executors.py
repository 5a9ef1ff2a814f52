"""Three places to do a study's runs: this process, the local cores, or a Dask cluster."""

import itertools
import sys
from collections.abc import Generator
from concurrent.futures import BrokenExecutor
from contextlib import redirect_stdout
from typing import Any

from edgesim.errors import EdgesimError, InputError
from edgesim.experiments.study import RunKey, Study
from edgesim.experiments.worker import Record, failure, packed, perform
from edgesim.randomness import whole_number

Records = Generator[Record, None, None]
_DASK_RUNS_IN_FLIGHT = 2000
_CONNECT_SECONDS = 10


def execute(study: Study, keys: list[RunKey], jobs: int, scheduler: str | None) -> Records:
    """Records in the order in which they finish."""
    if jobs != -1:
        whole_number("jobs (or -1 for every core)", jobs, least=1)
    if scheduler is not None and jobs != 1:
        raise InputError("give jobs or a scheduler, not both: the cluster has its own workers")
    policies: dict[str | None, bytes | None] = {None: None}
    policies |= {label: packed(spec) for label, spec in study.policies.items()}
    scenarios = [point.scenario for point in study.points]
    if scheduler is not None and keys:
        return _on_cluster(study, keys, policies, scheduler)
    calls = ((key, scenarios[key.point], policies[key.policy], study.extras) for key in keys)
    if jobs == 1 or not keys:
        return (perform(*call) for call in calls)
    return _on_cores(calls, jobs)


def _on_cores(calls: Any, jobs: int) -> Records:
    import joblib

    parallel = joblib.Parallel(jobs, return_as="generator_unordered", max_nbytes=None)
    try:
        yield from parallel(joblib.delayed(_perform_aside)(*call) for call in calls)
    except BrokenExecutor as error:
        raise EdgesimError(
            "a worker process died, perhaps for lack of memory or in a policy's native code. "
            "Runs that were saved are kept; one job at a time shows which run it is."
        ) from error


def _perform_aside(*call: Any) -> Record:
    with redirect_stdout(sys.stderr):  # the parent's standard output is for results
        return perform(*call)


def _on_cluster(
    study: Study, keys: list[RunKey], policies: dict[Any, bytes | None], address: str
) -> Records:
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError('a scheduler needs Dask: pip install ".[dask]" in the checkout') from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        # Scenarios carry their tables and policies their source, so workers need no files.
        scenarios = [client.submit(_same, point.scenario, pure=False) for point in study.points]
        waiting, running, key_of = iter(keys), as_completed(loop=client.loop), {}

        def submit(count: int) -> None:
            for key in itertools.islice(waiting, count):
                call = (key, scenarios[key.point], policies[key.policy], study.extras)
                future = client.submit(perform, *call, pure=False)
                key_of[future.key] = key
                running.add(future)

        submit(_DASK_RUNS_IN_FLIGHT)
        for future in running:
            key = key_of.pop(future.key)
            try:
                record = future.result()
            except Exception as error:
                record = failure(key, error)
            yield record
            submit(1)


def _same(value: Any) -> Any:
    return value
