"""Three places to do a study's runs: this process, the local cores, or a Dask cluster."""

import sys
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, contextmanager, redirect_stdout
from typing import Any

from edgesim.basics.errors import EdgesimError, InputError
from edgesim.basics.randomness import whole_number
from edgesim.experiments.fingerprint import Fingerprint, plugin_fingerprint
from edgesim.experiments.policy_options import with_options
from edgesim.experiments.study import RunKey, Study
from edgesim.experiments.worker import Record, perform
from edgesim.plugins.copying import Packer
from edgesim.policy.registry import PolicySpec
from edgesim.scenario.scenario import Scenario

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
    packer = Packer()
    is_here = jobs == 1 and scheduler is None
    scenarios = {}
    for point in study.points:
        scenarios[point.number] = _packed_scenario(packer, point.scenario, is_here)
    policies = _packed_policies(packer, study, is_here)

    def on_this_machine(keys: list[RunKey]) -> Records:
        calls = (
            (key, scenarios[key.point], policies.get((key.point, key.policy)), study.extras)
            for key in keys
        )
        if is_here or not keys:
            return (perform(*call) for call in calls)
        return _on_cores(calls, jobs)

    with ExitStack() as stack:
        stack.callback(packer.restore)
        if scheduler is None:
            yield on_this_machine
        else:
            from edgesim.experiments.cluster import Cluster

            cluster = Cluster(study, scenarios, policies, scheduler)
            stack.callback(cluster.close)
            yield cluster.run


def _packed_policies(
    packer: Packer, study: Study, is_here: bool
) -> dict[tuple[int, str | None], bytes]:
    """Each policy with the options of each point, by the point's number and the policy's label."""
    packed: dict[tuple[int, str | None], bytes] = {}
    for label, spec in study.policies.items():
        as_given = _packed(packer, spec, is_here)
        for point in study.points:
            own = with_options(spec, point.options)
            if own is spec:
                packed[point.number, label] = as_given
            else:
                packed[point.number, label] = _packed(packer, own, is_here)
    return packed


def _packed(packer: Packer, spec: PolicySpec, is_here: bool) -> bytes:
    """Another process may lack the user's modules, or still have an older version of them."""
    try:
        return packer.pack(spec, () if is_here else Fingerprint(spec).modules)
    except Exception as error:
        raise InputError(f"policy {spec.label!r} cannot be copied for each run: {error}") from None


def _packed_scenario(packer: Packer, scenario: Scenario, is_here: bool) -> Scenario | bytes:
    """A scenario with plug-ins is packed as a policy is. Any other is plain data."""
    if not scenario.plugins:
        return scenario
    modules: set[str] = set()
    if not is_here:
        for plugin in scenario.plugins:
            modules |= plugin_fingerprint(plugin).modules
    for plugin in scenario.plugins:
        try:
            packer.pack(plugin)
        except Exception as error:
            raise plugin.fault(f"cannot be copied for each run: {error}", None, None) from None
    return packer.pack(scenario, modules)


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
