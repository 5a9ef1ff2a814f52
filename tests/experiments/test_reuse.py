"""A folder's saved runs are only reused while they are what the policy would give."""

import json
import os
import random
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT

import edgesim

STUDY = """
import edgesim, rules
def mine(batch, rng):
    return [rules.site(task) for task in batch.tasks]
class Agent:
    def __call__(self, batch, rng):
        return [SITE] * len(batch.tasks)
SITE = "cap"
for _ in range(2):
    print(edgesim.compare("paper-cap", [mine, Agent()], runs=2, out="results").cost.mean())
SITE = "cloud"
print(edgesim.compare("paper-cap", [Agent()], runs=1).cloud_tasks[0])
"""
RULES = """
CALLS = {}
def site(task):
    CALLS[task.name] = 1
    return "cap" if task.cycles > %g else "local"
"""


def compare(policy, out, **options):
    return edgesim.compare("paper-cap", {"mine": policy}, runs=3, out=out, **options)


def test_an_unchanged_script_resumes_and_a_changed_helper_is_named(tmp_path):
    def run(limit):
        (tmp_path / "rules.py").write_text(RULES % limit)
        command = [sys.executable, "-B", "study.py"]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    (tmp_path / "study.py").write_text(STUDY)
    first, second, changed = run(1), run(1), run(2)  # the change alters no number
    assert first.stdout == second.stdout
    assert first.stdout.split()[-1] == "20"  # the class still sees the program's globals
    assert second.stderr.count("Reused 4 of 4 runs") == 2
    assert "changed: the module rules" in changed.stderr


def test_a_changed_checkpoint_is_named_even_if_the_checked_run_is_the_same(tmp_path):
    path = tmp_path / "weights.npy"

    def mine(batch, rng):
        return ["cap" if task.cycles > np.load(path)[0] else "local" for task in batch.tasks]

    np.save(path, [1.0])
    assert compare(mine, tmp_path / "out").equals(compare(mine, tmp_path / "out"))
    np.save(path, [2.0])
    with pytest.raises(edgesim.InputError, match=r"weights\.npy, which 'mine' reads, has changed"):
        compare(mine, tmp_path / "out")


def test_state_in_slots_is_seen(tmp_path):
    class Agent:
        __slots__ = ("limit",)

        def __call__(self, batch, rng):
            return ["cap" if task.cycles > self.limit else "local" for task in batch.tasks]

    agent = Agent()
    agent.limit = 1
    compare(agent, tmp_path)
    agent.limit = 2
    with pytest.raises(edgesim.InputError, match="values that it holds"):
        compare(agent, tmp_path)


def test_what_no_fingerprint_sees_is_found_by_running_again(tmp_path, monkeypatch):
    def mine(batch, rng):
        return [os.getenv("SITE")] * len(batch.tasks)

    monkeypatch.setenv("SITE", "cap")
    compare(mine, tmp_path)
    monkeypatch.setenv("SITE", "cloud")
    with pytest.raises(edgesim.InputError, match="seed 0 of 'mine' was run again, and its cost"):
        compare(mine, tmp_path)


def test_a_policy_that_does_not_repeat_itself_can_resume_unchecked(tmp_path, capsys):
    def mine(batch, rng):
        return random.choices(["cap", "cloud", "local"], k=len(batch.tasks))

    first = compare(mine, tmp_path)
    with pytest.raises(edgesim.InputError, match=r"does not repeat itself.*verify=False"):
        compare(mine, tmp_path)
    assert compare(mine, tmp_path, verify=False).equals(first)
    assert "Reused 3 of 3 runs" in capsys.readouterr().err


def test_the_policy_digests_of_the_first_release_are_checked(cli):
    shutil.copytree(ROOT / "tests/data/format-1/unfinished", ".", dirs_exist_ok=True)
    manifest = json.loads(Path("out/experiment.json").read_text())
    manifest["versions"] |= {"edgesim": edgesim.__version__, "numpy": np.__version__}
    Path("out/experiment.json").write_text(json.dumps(manifest))
    command = ("compare", "--policies", "mumto-c,mine.py:mine", "--runs", 2, "--out", "out")
    source = Path("mine.py").read_text()
    Path("mine.py").write_text(source + "# changed")
    assert "source differs" in cli(*command).err
    Path("mine.py").write_text(source)
    assert "Reused 3 of 4 runs" in cli(*command).err
    assert edgesim.load_results("out").runs.cost.notna().all()


SIBLINGS = """
from settings import SITE
def mine(batch, rng):
    from tools.pick import each
    return each(batch, SITE)
"""


@pytest.mark.parametrize("jobs", [1, 2])
def test_policy_files_import_their_own_siblings(cli, jobs):
    for site in ("cap", "cloud"):
        Path(site, "tools").mkdir(parents=True)
        Path(site, "policy.py").write_text(SIBLINGS)
        Path(site, "settings.py").write_text(f"SITE = {site!r}")
        Path(site, "tools/count.py").write_text("def tasks(batch): return len(batch.tasks)")
        Path(site, "tools/pick.py").write_text(
            "from . import count\ndef each(batch, site): return [site] * count.tasks(batch)"
        )
    policies = ["cap/policy.py:mine", "cloud/policy.py:mine"]
    runs = edgesim.compare("paper-cap", policies, runs=1, jobs=jobs, out="out")
    assert (runs.cap_tasks.tolist(), runs.cloud_tasks.tolist()) == ([20, 0], [0, 20])
    Path("cap/settings.py").write_text("SITE = 'local'")
    with pytest.raises(edgesim.InputError, match="the module settings"):
        edgesim.compare("paper-cap", policies, runs=1, jobs=jobs, out="out")


def test_other_processes_get_a_helper_as_it_is_now(tmp_path, monkeypatch):
    (tmp_path / "live_rules.py").write_text("SITE = 'cap'\ndef site(): return SITE")
    monkeypatch.syspath_prepend(tmp_path)
    import live_rules

    def mine(batch, rng):
        return [live_rules.site()] * len(batch.tasks)

    assert (compare(mine, None, jobs=2).cap_tasks == 20).all()
    live_rules.SITE = "cloud"
    assert (compare(mine, None, jobs=2).cloud_tasks == 20).all()
