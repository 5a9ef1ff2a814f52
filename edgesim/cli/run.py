"""`edgesim run` and `edgesim report`."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from edgesim.basics.errors import InputError
from edgesim.cli import options, run_lines
from edgesim.cli.certificate import Certificate, certify
from edgesim.cli.run_tables import print_run_tables
from edgesim.cli.terminal import print_lines
from edgesim.model.plan import Policy
from edgesim.policy.registry import PolicySource, policy_spec
from edgesim.run.result import Run
from edgesim.run.simulate import simulate
from edgesim.run.simulation import DEFAULT_POLICY
from edgesim.scenario.catalog import DEFAULT_SCENARIO
from edgesim.scenario.loading import load
from edgesim.scenario.scenario import Scenario

_POLICY_HELP = f"A name or file.py:function. [default: study.policy, or {DEFAULT_POLICY}]"


def run(
    scenario: options.ScenarioArgument = DEFAULT_SCENARIO,
    policy: Annotated[str | None, typer.Option(metavar="P", help=_POLICY_HELP)] = None,
    plan: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Replay a saved plan instead.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Fixes every random draw.")] = 0,
    with_bound: Annotated[
        bool, typer.Option("--certify", help="Show the gap to a bound that no policy can beat.")
    ] = False,
    tasks: options.TasksOption = None,
    assignments: options.SetOption = None,
    as_json: options.JsonOption = False,
    out: options.OutOption = None,
) -> None:
    """Plan and simulate one run."""
    if plan is not None and policy is not None:
        raise InputError("give --policy or --plan, not both")
    with options.stdout_for_results():
        loaded = load(scenario, options.overrides(assignments), tasks=tasks)
        result = simulate(loaded, _replay(plan) if plan else _policy(policy, loaded), seed)
        certificate = certify(result) if with_bound else None
    if as_json:
        _print_json(result, certificate)
    else:
        _print_run(result, certificate)
    if not (policy or plan or loaded.settings.study.policy):
        _hint_at_better_policy(loaded)
    if out is not None:
        print(f"wrote {', '.join(result.save(out))} to {out}", file=sys.stderr)


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="What --out wrote.")],
) -> None:
    """Write DIR/report.html, one interactive page for a saved run or experiment."""
    from edgesim.report.making import write_report

    print(write_report(folder))


def _replay(plan: Path) -> Policy:
    from edgesim.policy.replay import replay

    return replay(plan)


def _policy(given: str | None, scenario: Scenario) -> PolicySource:
    """The policy of the flag, or else that of the study, or else the default."""
    if given:
        return given
    of_study = scenario.settings.study.policy
    if of_study is None:
        return DEFAULT_POLICY
    try:
        return policy_spec(of_study)
    except InputError as error:
        raise InputError(f"study.policy: {error}") from None


def _hint_at_better_policy(scenario: Scenario) -> None:
    """Name a policy that suits the scenario better than the default, if there is one."""
    system = scenario.system
    if scenario.is_dynamic:
        advice = "plans each batch on its own. With arrivals, --policy online"
    elif len(system.caps) > 1 and system.needs_shares and not system.has_movement:
        advice = "keeps each user at its first CAP. --policy mumto-c:attach=choose"
    else:
        return
    print(
        f"hint: the default policy, {DEFAULT_POLICY}, {advice} usually costs less.", file=sys.stderr
    )


def _print_json(result: Run, certificate: Certificate | None) -> None:
    data = result.to_dict()
    if certificate:
        data["certificate"] = certificate.to_dict()
    print(json.dumps(data, indent=2, allow_nan=False))


def _print_run(result: Run, certificate: Certificate | None) -> None:
    print(f"{result.policy} on {result.scenario.name}, seed {result.seed}")
    print_lines(run_lines.answer_lines(result))
    if certificate:
        print_lines(run_lines.certificate_lines(certificate))
    print_lines(run_lines.flow_lines(result))
    print_run_tables(result)
    print_lines(run_lines.closing_lines(result))
