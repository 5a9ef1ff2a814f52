"""Size limits and likely slips in the keys of CPU rates, physical links and batteries."""

import numpy as np

from edgesim.basics.errors import warn
from edgesim.basics.limits import enforce
from edgesim.scenario.channels import Fading
from edgesim.scenario.scenario import Scenario
from edgesim.scenario.schema import is_drawn

HARVEST_STEPS = (
    "the number of harvest steps (a longer battery.harvest_period or a coarser log gives fewer)"
)
_USUAL_CAPACITANCE = (1e-30, 1e-24)
_LEAST_NOISE = 1e-19  # watts, the thermal noise in 25 Hz


def check_devices(scenario: Scenario) -> None:
    """Refuse a harvest of too many steps, and warn of numbers that are likely to be slips."""
    steps = sum(_harvest_steps(scenario, user) for user in range(len(scenario.system.batteries)))
    enforce("rate_changes", steps, HARVEST_STEPS)
    if steps and scenario.keeps_records:
        enforce("positions", steps, "the rows of run.batteries (output.records = false keeps none)")
    _report_capacitance(scenario)
    if scenario.system.physics:
        _report_levels(scenario)
    _report_missing_chargers(scenario)


def _harvest_steps(scenario: Scenario, user: int) -> float:
    """How often a user's harvest changes until arrivals end."""
    battery = scenario.system.batteries[user]
    if scenario.harvest_logs:
        own = scenario.harvest_logs[user]
        laps = scenario.horizon / own.log.length
        if own.at_end != "repeat" or len(own.log.rates) == 1:
            laps = min(laps, 1.0)
        return laps * len(own.log.rates)
    uplink, _ = scenario.links[user]
    if battery.is_wireless and isinstance(uplink.variation, Fading):
        return scenario.horizon / uplink.variation.coherence_time
    harvest = scenario.settings.battery.harvest
    if isinstance(harvest, tuple):
        harvest = harvest[user]
    if is_drawn(harvest) and battery.mean_harvest:
        return scenario.horizon / battery.harvest_period
    return 0.0


def _report_capacitance(scenario: Scenario) -> None:
    if scenario.settings.users.capacitance is None:
        return
    least, most = _USUAL_CAPACITANCE
    for user in scenario.system.users:
        if not least <= user.capacitance <= most:
            watts = user.energy_per_cycle * user.cpu_rate
            warn(
                f"users.capacitance = {user.capacitance:g} makes the CPU of user {user.name!r} "
                f"draw {watts:.3g} W at its cpu_rate. A cycle costs capacitance × rate² joules "
                f"with the rate in Hz, and usual values are from {least:g} to {most:g}."
            )
            return


def _report_missing_chargers(scenario: Scenario) -> None:
    has_charger = any(cap.charge_power for cap in scenario.system.caps)
    if scenario.settings.battery.has_wireless and not has_charger:
        warn('battery.harvest = "wireless" has no effect: cap.charge_power is 0')


def _report_levels(scenario: Scenario) -> None:
    """Warn of a gain that lost its sign or is a plain ratio, and of a density given as a noise."""
    settings = scenario.settings
    for key in ("channel.gain_db", "channel.reference_gain_db"):
        value = settings.value(key)
        if value is not None and np.max(value) > 0:
            warn(
                f"{key} = {np.max(value):g} is above 0 dB, so more power arrives than was sent. "
                "A path loss of 100 dB, or a plain gain of 1e-10, is written as -100."
            )
    noise = settings.radio.noise
    if noise and noise < _LEAST_NOISE:
        warn(
            f"radio.noise is {noise:.3g} W in the whole band, far below thermal noise. "
            'If it is meant per hertz, set radio.noise_density, as in "-174 dBm/Hz".'
        )
