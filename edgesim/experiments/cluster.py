"""Runs on a Dask cluster. The scheduler only meets plain data, so it needs no edgesim."""

import pickle
import queue
import sys
from collections import Counter, deque
from collections.abc import Callable, Generator, Mapping
from dataclasses import astuple
from typing import Any

from edgesim.basics.errors import EdgesimError, InputError
from edgesim.experiments.study import RunKey, Study
from edgesim.experiments.worker import Record, failure
from edgesim.scenario.scenario import Scenario

try:
    from distributed import Client, KilledWorker
except ImportError:
    raise InputError('a scheduler needs Dask: pip install "dask[distributed]"') from None

_RUNS_IN_FLIGHT = 2000
_CONNECT_SECONDS, _PATIENCE_SECONDS = 10, 2
_MOST_TRIES = 3


def _remote_functions() -> tuple[Callable[[], str], Callable[..., Any]]:
    """Local functions are pickled as code, so that they also load where edgesim is missing."""

    def release() -> str:
        import hashlib
        import importlib
        import sys
        from pathlib import Path

        try:
            edgesim: Any = importlib.import_module("edgesim")
        except ImportError:
            return "no edgesim"
        # Releases can share a version number, so the code is compared too, once in a process.
        known: dict[str, str] = vars(sys).setdefault("_edgesim_digests", {})
        if edgesim.__file__ not in known:
            files = Path(edgesim.__file__).parent.rglob("*.py")
            texts = sorted(file.read_bytes().replace(b"\r", b"") for file in files)
            known[edgesim.__file__] = hashlib.sha256(b"".join(texts)).hexdigest()[:8]
        return f"edgesim {edgesim.__version__} (code {known[edgesim.__file__]})"

    def run(wanted: str, key: Any, scenario: bytes, policy: bytes | None, extras: Any) -> Any:
        from distributed import get_worker

        if (found := release()) != wanted:  # it joined after the first check
            return {"refused": {get_worker().address: found}}
        from edgesim.experiments.study import Extras, RunKey
        from edgesim.experiments.worker import perform

        return perform(RunKey(*key), scenario, policy, Extras(*extras))

    return release, run


class Cluster:
    """It connects when there is first something to run, and sends each policy and scenario once."""

    def __init__(
        self,
        study: Study,
        scenarios: Mapping[int, Scenario | bytes],
        policies: Mapping[tuple[int, str | None], bytes],
        address: str,
    ) -> None:
        self._study = study
        self._scenarios = scenarios
        self._policies = policies
        self._address = address
        self._release, self._run = _remote_functions()
        self._client: Any = None
        self._sent: dict[Any, Any] = {}
        self._is_waiting = False

    def close(self) -> None:
        if self._client is not None:
            self._client.close()

    def run(self, keys: list[RunKey]) -> Generator[Record, None, None]:
        """Dask blames all runs on a worker that dies. Those are tried again, each alone."""
        if not keys:
            return
        try:
            self._connect()
            suspects: list[RunKey] = []
            yield from self._run_all(keys, suspects)
            for key in suspects:
                guilty = [key] if len(suspects) == 1 else []
                if not guilty:
                    yield from self._run_all([key], guilty)
                if guilty:
                    cause = "it kills its worker, perhaps for lack of memory or in native code"
                    yield failure(key, EdgesimError(cause))
        except OSError as error:
            raise self._lost() from error

    def _connect(self) -> None:
        if self._client is None:
            try:
                self._client = Client(self._address, timeout=_CONNECT_SECONDS, set_as_default=False)
            except (OSError, ValueError) as error:
                message = f"cannot reach a Dask scheduler at {self._address}: {error}"
                raise InputError(message) from None
            self._await_workers()
            self._refuse_strangers(self._client.run(self._release))

    def _refuse_strangers(self, releases: Mapping[str, str]) -> None:
        for worker, found in releases.items():
            if found != self._release():
                raise InputError(
                    f"the Dask worker {worker} has {found}, but this is {self._release()}. "
                    "Install the same on every worker, and restart them."
                )

    def _has_workers(self) -> bool:
        """Says so once if there are none. Raises if the scheduler is gone."""
        if self._client.status != "running":
            raise self._lost()
        has_workers = bool(self._client.nthreads())
        if not has_workers and not self._is_waiting:
            message = f"The scheduler at {self._address} has no workers. Waiting for one to join."
            print(message, file=sys.stderr, flush=True)
        self._is_waiting = not has_workers
        return has_workers

    def _await_workers(self) -> None:
        while not self._has_workers():
            try:
                self._client.wait_for_workers(1, timeout=_PATIENCE_SECONDS)
            except TimeoutError:
                continue

    def _lost(self) -> EdgesimError:
        return EdgesimError(
            f"lost the Dask scheduler at {self._address}. No run has failed: with an output "
            "folder, the finished ones are saved, and the same command does the rest."
        )

    def _on_workers(self, name: Any, data: Callable[[], bytes]) -> Any:
        if name not in self._sent or self._sent[name].status != "finished":
            self._await_workers()
            self._sent[name] = self._client.scatter(data(), hash=False)
        return self._sent[name]

    def _pickled_scenario(self, point: int) -> bytes:
        scenario = self._scenarios[point]
        if isinstance(scenario, bytes):
            return scenario
        return pickle.dumps(scenario)

    def _submit(self, key: RunKey) -> Any:
        packed = self._policies.get((key.point, key.policy))
        scenario = self._on_workers(key.point, lambda: self._pickled_scenario(key.point))
        policy = packed and self._on_workers(packed, lambda: packed)
        call = self._release(), list(key), scenario, policy, list(astuple(self._study.extras))
        return self._client.submit(self._run, *call, pure=False)

    def _run_all(self, keys: list[RunKey], suspects: list[RunKey]) -> Generator[Record, None, None]:
        waiting, running, tries = deque(keys), dict[Any, RunKey](), Counter[RunKey]()
        ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        while waiting or running:
            while waiting and len(running) < _RUNS_IN_FLIGHT:
                future = self._submit(waiting[0])
                running[future] = waiting.popleft()
                future.add_done_callback(ended.put)
            try:
                future = ended.get(timeout=_PATIENCE_SECONDS)
            except queue.Empty:
                self._has_workers()
                continue
            key = running.pop(future)
            try:
                record = future.result()
            except KilledWorker:
                suspects.append(key)
            except Exception:  # its data went with a worker, or the scheduler has gone
                self._has_workers()
                tries[key] += 1
                (waiting if tries[key] < _MOST_TRIES else suspects).append(key)
            else:
                self._refuse_strangers(record.get("refused", {}))
                yield record
