"""`edgesim compare`, `sweep`, `bounds` and `reproduce`."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from edgesim.basics.errors import InputError
from edgesim.cli import options
from edgesim.plugins.naming import option_value
from edgesim.reading.typed_values import split_assignment, split_outside_brackets, typed_values
from edgesim.scenario.catalog import DEFAULT_SCENARIO
from edgesim.scenario.loading import load
from edgesim.scenario.scenario import Scenario

RunsOption = Annotated[int, typer.Option(metavar="N", help="Seeds per policy and point.")]
JobsOption = Annotated[int, typer.Option(metavar="N", help="Local processes; -1 is every core.")]


def _experiment(name: str, description: str) -> Callable[..., None]:
    def command(
        scenario: options.ScenarioArgument = DEFAULT_SCENARIO,
        policies: Annotated[
            list[str] | None,
            typer.Option(metavar="A,B", help="[default: study.policies, or the usual ones]"),
        ] = None,
        vary: Annotated[
            list[str] | None,
            typer.Option(
                metavar="KEY=V1,V2",
                help="Values of a scenario key, or of policy.OPTION. Repeat for a grid.",
            ),
        ] = None,
        runs: Annotated[
            int | None,
            typer.Option(
                metavar="N", help="Seeds per policy and point. [default: study.runs, or 100]"
            ),
        ] = None,
        measure: Annotated[
            str | None,
            typer.Option(metavar="M", help="The measure to show, such as p99_response."),
        ] = None,
        precision: Annotated[
            str | None,
            typer.Option(metavar="2%", help="Add runs until its intervals are this narrow."),
        ] = None,
        max_runs: Annotated[
            int | None,
            typer.Option(metavar="N", help="The most runs for --precision. [default: 1000]"),
        ] = None,
        seed: Annotated[int, typer.Option(metavar="N", help="The first seed.")] = 0,
        baseline: Annotated[
            str | None, typer.Option(metavar="P", help="Differences are from it. [default: first]")
        ] = None,
        metrics: Annotated[
            str | None, typer.Option(metavar="A,B", help="The columns of runs.csv to print.")
        ] = None,
        certify: Annotated[
            bool, typer.Option("--certify", help="Show each gap to the best possible plan.")
        ] = False,
        no_verify: Annotated[
            bool, typer.Option("--no-verify", help="Resume without checking the saved runs.")
        ] = False,
        jobs: JobsOption = 1,
        scheduler: Annotated[
            str | None, typer.Option(metavar="ADDRESS", help="Run on a Dask cluster.")
        ] = None,
        tasks: options.TasksOption = None,
        assignments: options.SetOption = None,
        as_json: options.JsonOption = False,
        out: options.OutOption = None,
    ) -> None:
        from edgesim.cli.reports import print_experiment
        from edgesim.experiments.api import Options, experiment, with_study
        from edgesim.experiments.policy_options import scenario_values

        grid = _grid(vary or [])
        overrides = options.overrides(assignments)
        for key in grid.keys() & overrides.keys():
            raise InputError(f"{key} is both set and varied")
        settings = Options(
            seed=seed,
            jobs=jobs,
            scheduler=scheduler,
            out=out,
            baseline=baseline,
            certify=certify,
            verify=not no_verify,
            measure=measure,
            precision=precision,
            max_runs=max_runs,
        )
        with options.stdout_for_results():
            # The first point, because the scenario may not make sense without the varied keys.
            first = scenario_values({key: values[0] for key, values in grid.items()})
            loaded = load(scenario, overrides | first, tasks=tasks)
            if not grid and name == "sweep":
                grid = _grid_of_study(loaded, overrides)
            if not grid and name == "sweep":
                raise InputError(
                    "sweep needs --vary, as in --vary tasks.per_user=2,4,8, "
                    "or a key in study.vary that --set does not fix"
                )
            listed = ",".join(policies) if policies else None
            chosen, runs, settings = with_study(loaded, listed, runs, settings)
            results = experiment(loaded, grid, chosen, runs, settings, positions=name == "bounds")
        # The gaps of --certify and the tables of `bounds` were asked for too, and JSON has all.
        wants_more = certify or as_json or name == "bounds"
        if not metrics and not wants_more:
            metrics = results.measure
        print_experiment(results, metrics, baseline, as_json)
        if results.runs["error"].notna().any():
            raise typer.Exit(1)

    command.__name__, command.__doc__ = name, description
    return command


def _grid(assignments: list[str]) -> dict[str, list[Any]]:
    pairs = [split_assignment(text, "--vary") for text in assignments]
    if len(dict(pairs)) < len(pairs):
        raise InputError("--vary names a key twice. List its values together: KEY=V1,V2")
    grid = {}
    for key, text in pairs:
        if key.startswith("policy."):
            grid[key] = [option_value(part) for part in split_outside_brackets(text, ",")]
        else:
            grid[key] = typed_values(text)
    return grid


def _grid_of_study(scenario: Scenario, overrides: dict[str, Any]) -> dict[str, list[Any]]:
    """The scenario's own `study.vary`, without the keys that --set fixes."""
    vary = scenario.settings.study.vary
    return {key: values for key, values in vary.items() if key not in overrides}


compare = _experiment("compare", "Compare policies on the same seeds, with 95% intervals.")
sweep = _experiment("sweep", "Compare policies at each value of one or more scenario keys.")
bounds = _experiment("bounds", "Measure where delays fall between the paper's bounds.")


def reproduce(
    figures: Annotated[
        list[str] | None, typer.Argument(help="Numbers from 2 to 13, or names. [default: all]")
    ] = None,
    runs: RunsOption = 100,
    jobs: JobsOption = 1,
    solver: Annotated[str, typer.Option(help="fast, or cvxpy for the literal route.")] = "fast",
    beyond: Annotated[
        bool, typer.Option("--beyond", help="Add exact, pipeline and the certified bound. Slow.")
    ] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="[default: a folder under results/]")
    ] = None,
) -> None:
    """Draw the figures of the paper, as PNG and PDF with their CSV."""
    from edgesim.plot.paper import reproduce as draw

    for path in draw(figures or (), runs, jobs=jobs, out=out, solver=solver, beyond=beyond):
        print(path)
