"""What must always hold where devices choose, in scenarios drawn from all keys at once.

`EDGESIM_PROPERTY_SEEDS=0:2000 pytest tests/properties` runs another range of seeds.
"""

import os
from collections import defaultdict

import pytest
from properties import device_invariants
from properties.device_invariants import CHECKS, DeviceTrial
from properties.scenarios import DEVICE_CHOICES, draw_with_devices

import edgesim
from edgesim.scenario.schema import DEFAULTS

USUAL_SEEDS = range(40)
SEEDS = USUAL_SEEDS
if "EDGESIM_PROPERTY_SEEDS" in os.environ:
    SEEDS = range(*map(int, os.environ["EDGESIM_PROPERTY_SEEDS"].split(":")))


class Survey:
    """Runs each seed once, and remembers which checks it reached."""

    def __init__(self, folder):
        self.folder = folder
        self.seen = set()
        self.keys = set()
        self.reached = defaultdict(list)

    def trial(self, seed):
        keys = draw_with_devices(seed, self.folder)
        print(keys)  # pytest shows them if a check fails
        return DeviceTrial(keys, seed)

    def check(self, seed):
        self.seen.add(seed)
        try:
            trial = self.trial(seed)
        except edgesim.PlanError:
            raise
        except edgesim.InputError:  # the keys do not go together
            return
        self.keys.update(trial.keys)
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
    return Survey(tmp_path_factory.mktemp("devices"))


@pytest.mark.parametrize("seed", SEEDS)
def test_the_invariants_hold(survey, seed):
    survey.check(seed)


def test_every_key_of_devices_is_in_a_scenario_that_runs(survey):
    assert DEVICE_CHOICES.keys() <= DEFAULTS.keys()
    missing = DEVICE_CHOICES.keys() - survey.complete().keys
    for seed in range(len(USUAL_SEEDS), 500):  # a rare key may need more seeds
        if missing and missing & draw_with_devices(seed, survey.folder).keys():
            survey.check(seed)
            missing -= survey.keys
    assert not missing


@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.__name__)
def test_each_check_is_reached_by_many_scenarios(survey, check):
    assert len(survey.complete().reached[check]) >= CHECKS[check] * len(survey.seen)


def raise_in_the_logs(column):
    def spoil(trial):
        for books in trial.batteries:
            books.log = books.log.assign(**{column: 1.001 * books.log[column]})

    return spoil


def raise_in_the_tasks(column):
    def spoil(trial):
        for task in trial.tasks.values():
            task[column] *= 1.001

    return spoil


def raise_in_the_summary(name):
    def spoil(trial):
        trial.summary[name] += 0.001 * (1 + trial.summary[name])

    return spoil


def enlarge_the_parts(trial):
    trial.run.spans["fraction"] *= 1.001


FAULTS = {
    device_invariants.each_battery_balances: raise_in_the_logs("spilled"),
    device_invariants.the_harvest_is_what_was_offered: raise_in_the_logs("harvested"),
    device_invariants.spending_follows_from_the_spans: raise_in_the_logs("spent"),
    device_invariants.a_device_computes_at_its_rate_while_it_is_on: raise_in_the_tasks("cycles"),
    device_invariants.the_summary_follows_from_the_levels: raise_in_the_summary("idle_energy"),
    device_invariants.parts_add_up_to_the_whole: enlarge_the_parts,
    device_invariants.the_bits_follow_from_the_tasks: raise_in_the_summary("weighted_bits"),
}


@pytest.mark.parametrize("check", FAULTS, ids=lambda check: check.__name__)
def test_a_check_notices_a_wrong_number(survey, check):
    with pytest.raises(AssertionError):
        for seed in survey.complete().reached[check]:
            trial = survey.trial(seed)
            FAULTS[check](trial)
            check(trial)
