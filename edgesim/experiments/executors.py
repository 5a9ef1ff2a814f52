"""Three places to do a study's runs: this process, the local cores, or a Dask cluster."""

import sys
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, contextmanager, redirect_stdout
from typing import Any

from edgesim.basics.errors import EdgesimError, InputError
from edgesim.basics.randomness import whole_number
from edgesim.experiments.fingerprint import Fingerprint
from edgesim.experiments.study import RunKey, Study
from edgesim.experiments.worker import Record, perform
from edgesim.plugins.copying import Packer
from edgesim.policy.registry import PolicySpec

Records = Generator[Record, None, None]


@contextmanager
def executor(
    study: Study, jobs: int, scheduler: str | None
) -> Iterator[Callable[[list[RunKey]], Records]]:
    """Yields a function from runs to their records, in the order in which they finish."""
    if jobs != -1:
        whole_number("jobs (or -1 for every core)", jobs, least=1)
    if scheduler is not None and jobs != 1:
        raise InputError("give jobs or a scheduler, not both: the cluster has its own workers")
    packer, is_here = Packer(), jobs == 1 and scheduler is None
    policies: dict[str | None, bytes | None] = {None: None}
    policies |= {label: _packed(packer, spec, is_here) for label, spec in study.policies.items()}

    def on_this_machine(keys: list[RunKey]) -> Records:
        calls = (
            (k, study.points[k.point].scenario, policies[k.policy], study.extras) for k in keys
        )
        return (perform(*call) for call in calls) if is_here or not keys else _on_cores(calls, jobs)

    with ExitStack() as stack:
        stack.callback(packer.restore)
        if scheduler is None:
            yield on_this_machine
        else:
            from edgesim.experiments.cluster import Cluster

            cluster = Cluster(study, policies, scheduler)
            stack.callback(cluster.close)
            yield cluster.run


def _packed(packer: Packer, spec: PolicySpec, is_here: bool) -> bytes:
    """Another process may lack the user's modules, or still have an older version of them."""
    try:
        return packer.pack(spec, () if is_here else Fingerprint(spec).modules)
    except Exception as error:
        raise InputError(f"policy {spec.label!r} cannot be copied for each run: {error}") from None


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
