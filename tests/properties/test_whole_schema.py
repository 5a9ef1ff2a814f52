"""What must always hold, in scenarios drawn from all keys at once.

`EDGESIM_PROPERTY_SEEDS=0:2000 pytest tests/properties` runs another range of seeds.
"""

import os

import pytest
from properties import invariants
from properties.invariants import CHECKS, Trial
from properties.scenarios import CHOICES, DEVICE_CHOICES, draw

import edgesim
from edgesim.scenario.schema import DEFAULTS

USUAL_SEEDS = range(150)
SEEDS = USUAL_SEEDS
if "EDGESIM_PROPERTY_SEEDS" in os.environ:
    SEEDS = range(*map(int, os.environ["EDGESIM_PROPERTY_SEEDS"].split(":")))


class Survey:
    """Runs each seed once, and remembers which keys ran and which checks were reached."""

    def __init__(self, folder):
        self.folder = folder
        self.seen = set()
        self.refusals = {}
        self.keys = set()
        self.reached = {check: [] for check in CHECKS}

    def trial(self, seed):
        return Trial(draw(seed, self.folder), seed)

    def check(self, seed):
        self.seen.add(seed)
        case = draw(seed, self.folder)
        print(case)  # pytest shows it if a check fails
        try:
            trial = Trial(case, seed)
        except edgesim.InputError as error:
            self.refusals[seed] = str(error)
            return
        self.keys.update(case.keys)
        for check in CHECKS:
            if check(trial):
                self.reached[check].append(seed)

    def complete(self):
        for seed in USUAL_SEEDS:
            if seed not in self.seen:
                self.check(seed)
        return self


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    return Survey(tmp_path_factory.mktemp("scenarios"))


@pytest.mark.parametrize("seed", SEEDS)
def test_the_invariants_hold(survey, seed):
    survey.check(seed)


def test_a_seed_draws_the_same_case_each_time(tmp_path):
    assert draw(7, tmp_path) == draw(7, tmp_path) != draw(8, tmp_path)


def test_every_key_is_in_a_scenario_that_runs(survey):
    assert CHOICES.keys() <= {*DEFAULTS, "measures.charge"}
    missing = DEFAULTS.keys() - DEVICE_CHOICES.keys() - survey.complete().keys
    for seed in range(len(USUAL_SEEDS), 2000):  # a rare key may need more seeds
        if missing and missing & draw(seed, survey.folder).keys.keys():
            survey.check(seed)
            missing -= survey.keys
    assert not missing, f"give {missing} a line in CHOICES, in tests/properties/scenarios.py"


def test_most_scenarios_run(survey):
    assert len(survey.complete().refusals) <= 0.1 * len(survey.seen), survey.refusals


@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.__name__)
def test_each_check_is_reached_by_many_scenarios(survey, check):
    assert len(survey.complete().reached[check]) >= CHECKS[check] * len(survey.seen)


def raise_the_summary(name, amount):
    def spoil(trial):
        trial.summary[name] = (trial.summary.get(name) or 0) + amount

    return spoil


def enlarge_the_spans(trial):
    for span in trial.work.spans:
        span.size *= 1.001


def raise_the_energy_of_tasks(trial):
    if trial.summary["energy"] is not None:
        trial.summary["energy"] *= 1.001
    for task in trial.work.tasks:
        task["energy"] *= 1.001


def lower_the_utilisation_of_caps(trial):
    trial.run.caps["utilisation"] *= 0.999


def reverse_the_discipline(trial):
    rank = trial.lines.rank
    trial.lines.rank = lambda visit: -rank(visit)


def delay_the_starts(trial):
    for visit in trial.lines.visits:
        visit.start += 0.001


def hold_tasks_longer(trial):
    for visit in trial.lines.visits:
        visit.end += 100


def halve_the_costs(trial):
    for name in ("cost", "response_cost"):
        if trial.summary.get(name):
            trial.summary[name] /= 2


FAULTS = {
    invariants.statuses_add_up: raise_the_summary("completed", 1),
    invariants.the_miss_rate_follows_from_the_tasks: raise_the_summary("miss_rate", 0.001),
    invariants.graphs_count_once: raise_the_summary("graphs", 1),
    invariants.handovers_count_in_the_window: raise_the_summary("handovers", 1),
    invariants.spans_add_up_to_the_work: enlarge_the_spans,
    invariants.device_energy_follows_from_the_spans: raise_the_energy_of_tasks,
    invariants.response_cost_follows_from_the_tasks: raise_the_summary("response_cost", 0.001),
    invariants.utilisation_follows_from_the_spans: raise_the_summary("utilisation_uplink", 0.001),
    invariants.server_work_follows_from_the_spans: lower_the_utilisation_of_caps,
    invariants.each_line_obeys_the_discipline: reverse_the_discipline,
    invariants.nobody_waits_at_a_time_shared_server: delay_the_starts,
    invariants.a_cap_refuses_just_what_it_cannot_hold: hold_tasks_longer,
    invariants.a_measure_follows_from_the_tasks: raise_the_summary("total_charge", 1),
    invariants.records_change_no_number: raise_the_summary("usage", 0.001),
    invariants.a_batch_replays: raise_the_summary("usage", 0.001),
    invariants.no_bound_is_passed: halve_the_costs,
}


def assert_noticed(survey, check, spoil):
    seeds = survey.complete().reached[check]
    with pytest.raises(AssertionError):
        for seed in seeds:
            trial = survey.trial(seed)
            spoil(trial)
            check(trial)


@pytest.mark.parametrize("check", FAULTS, ids=lambda check: check.__name__)
def test_a_check_notices_a_wrong_number(survey, check):
    assert_noticed(survey, check, FAULTS[check])


def test_the_check_of_cells_notices_a_policy_that_looks_at_other_cells(survey, monkeypatch):
    def by_the_number_of_users(batch, rng):
        first_or_last = -(len(batch.system.users) % 2)
        return [task.pin or batch.sites_of(task.user)[first_or_last] for task in batch.tasks]

    def swap_the_policy(trial):
        monkeypatch.setattr(invariants, "plain_policy", lambda *_: by_the_number_of_users)

    assert_noticed(survey, invariants.cells_that_share_nothing_are_independent, swap_the_policy)
