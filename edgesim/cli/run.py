"""`edgesim run`."""

import sys
from collections import Counter, defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from edgesim.basics.errors import InputError
from edgesim.basics.wording import number
from edgesim.cli import options
from edgesim.cli.terminal import print_table
from edgesim.model.plan import Policy
from edgesim.model.routes import SITES
from edgesim.model.system import Shares
from edgesim.run.measures import kind_key
from edgesim.run.result import Run
from edgesim.run.simulate import simulate
from edgesim.run.simulation import DEFAULT_POLICY
from edgesim.scenario.catalog import DEFAULT_SCENARIO
from edgesim.scenario.loading import load

_MOST_USERS = 40


def run(
    scenario: options.ScenarioArgument = DEFAULT_SCENARIO,
    policy: Annotated[
        str | None,
        typer.Option(metavar="P", help=f"A name or file.py:function. [default: {DEFAULT_POLICY}]"),
    ] = None,
    plan: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Replay a saved plan instead.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Fixes every random draw.")] = 0,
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
        policy = policy or loaded.settings.study.policy or DEFAULT_POLICY
        result = simulate(loaded, _replay(plan) if plan else policy, seed)
    if as_json:
        print(result.to_json())
    else:
        _print_run(result)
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


def _print_run(result: Run) -> None:
    summary = result.summary
    print(f"{result.policy} on {result.scenario.name}, seed {result.seed}\n")
    if not result.scenario.is_dynamic:
        _print_users(result.to_dict())
    if result.scenario.tracks_tasks:
        _print_service(summary)
        _print_stages(result)
    if result.scenario.has_places:
        _print_caps(result)
    if result.scenario.kinds:
        _print_kinds(result)
    if result.scenario.settings.measures:
        _print_measures(result)
    energies = [f"{p} {number(summary[f'energy_{p}'])}" for p in ("compute", "transmit", "receive")]
    print(f"cost    {_bracket(summary, 'cost')} J   (lower ≤ measured ≤ upper)")
    print(f"energy  {number(summary['energy'], 'J')}   ({', '.join(energies)})")
    print(f"usage   {number(summary['usage'], 'J')}")
    print(f"delay   {number(summary['delay_cost'], 'J')}")
    if "server_energy" in summary:
        print(f"servers {number(summary['server_energy'], 'J')}   (not part of the cost)")
    _print_policy_info(result.policy_info)


def _print_policy_info(policy_info: Mapping[str, float]) -> None:
    info = dict(policy_info)
    if "measured_seconds" in info and info.get("predictions"):
        count = info.pop("predictions")
        predicted = number(info.pop("predicted_seconds") / count, "s")
        measured = number(info.pop("measured_seconds") / count, "s")
        print(f"policy  predicted {predicted}, measured {measured}   (mean from plan to finish)")
    if info:
        print("policy  " + ", ".join(_info(*item) for item in info.items()))


def _info(name: str, value: float) -> str:
    return f"{name} {('yes' if value else 'no') if isinstance(value, bool) else number(value)}"


def _bracket(values: Mapping[str, Any], key: str) -> str:
    return " ≤ ".join(number(values[key + end]) for end in ("_lower", "", "_upper"))


def _print_users(result: Mapping[str, Any]) -> None:
    users = result["users"][:_MOST_USERS]
    placed: dict[str, Counter[str]] = defaultdict(Counter)
    for task in result["tasks"]:
        placed[task["user"]][task["site"]] += 1
    plans, delays = [], []
    for user in users:
        counts = placed[user["user"]]
        shares = [
            user[key] and float(user[key]) / unit
            for key, unit in zip(Shares._fields, (1e6, 1e6, 1e9))
        ]
        plans.append([user["user"], *map(number, [*(counts[site] for site in SITES), *shares])])
        remote = [_bracket(user, f"t_{site}") if counts[site] else "-" for site in SITES[1:]]
        local = number(user["t_local"]) if counts["local"] else "-"
        delays.append([user["user"], local, *remote, number(user["cost"])])
    sites = ("local\ntasks", "CAP\ntasks", "cloud\ntasks")
    print_table(("user", *sites, "uplink\n(MHz)", "downlink\n(MHz)", "CAP share\n(GHz)"), plans)
    print()
    bounded = [f"{site} delay (s)\nlower ≤ measured ≤ upper" for site in ("CAP", "cloud")]
    print_table(("user", "local\ndelay (s)", *bounded, "cost\n(J)"), delays)
    if hidden := len(result["users"]) - len(users):
        print(f"... and {hidden:,} more users: see --json or --out")
    print()


def _print_service(summary: Mapping[str, Any]) -> None:
    def listed(labels: Mapping[str, str]) -> str:
        return ", ".join(f"{label} {number(summary[key])}" for label, key in labels.items())

    fates = {name: name for name in ("arrived", "completed", "dropped", "unfinished")}
    spread = {name: f"{name}_response" for name in ("mean", "median", "p95", "p99")}
    parts = {"wait for epoch": "mean_epoch_wait", "queueing": "mean_queueing"}
    cost, arrived = summary["response_cost"], summary["arrived"]
    each = f"   ({number(cost / arrived, 'J')} a task)" if cost and arrived else ""
    print(f"response cost  {number(cost, 'J')}{each}")
    print(f"tasks          {listed(fates | {'deadline misses': 'deadline_misses'})}")
    print(f"placed         {listed({s: f'{s}_tasks' for s in SITES} | {'epochs': 'epochs'})}")
    print(f"response (s)   {listed(spread)}")
    print(f"  of the mean  {listed(parts | {'service': 'mean_service'})}")
    print(f"throughput     {number(summary['throughput'], 'tasks/s')}")
    print(f"mean backlog   {number(summary['mean_backlog'], 'tasks')}")
    print(f"energy a task  {number(summary['energy_per_task'], 'J')}")
    if summary.get("handovers") or summary.get("lost"):
        print(f"movement       {listed({name: name for name in ('handovers', 'lost', 'replans')})}")
    if "graphs" in summary:
        graphs = {"arrived": "graphs", "mean response (s)": "mean_graph_response"}
        print(f"graphs         {listed(graphs)}")
    if broken := summary["worst_case_broken"]:
        print(f"worst case     broken in {broken:.1%} of the planned user batches")
    print()


def _print_stages(result: Run) -> None:
    summary = result.summary
    names = ("queueing", "service", "utilisation")
    stages = [stage for stage in result.system.router.stages if f"service_{stage}" in summary]
    rows = [[stage, *(number(summary[f"{name}_{stage}"]) for name in names)] for stage in stages]
    print_table(("stage", "queueing (s/task)", "service (s/task)", "utilisation"), rows)
    print()


def _print_measures(result: Run) -> None:
    rows = []
    for name in result.scenario.settings.measures:
        total = result.summary[f"total_{name}"]
        mean = result.summary[f"mean_{name}"]
        rows.append([name, number(total), number(mean)])
    print_table(("measure", "total", "mean"), rows)
    print()


def _print_caps(result: Run) -> None:
    caps = result.caps.nlargest(_MOST_USERS, "tasks").sort_index()
    rows = [
        [cap["cap"], *map(number, (cap["tasks"], cap["utilisation"]))]
        for cap in caps.to_dict("records")
    ]
    print_table(("CAP", "tasks", "utilisation"), rows)
    if hidden := len(result.caps) - len(caps):
        print(f"... and {hidden:,} CAPs with fewer tasks: see --json or --out")
    print()


def _print_kinds(result: Run) -> None:
    columns = {
        "arrived": "arrived",
        "dropped": "dropped",
        "deadline_misses": "deadline\nmisses",
        "mean_response": "mean\nresponse (s)",
        "p95_response": "p95\nresponse (s)",
        "response_cost": "response\ncost (J)",
    }
    rows = [
        [kind, *(number(result.summary[kind_key(name, kind)]) for name in columns)]
        for kind in result.scenario.kinds
    ]
    print_table(("kind", *columns.values()), rows)
    print()
