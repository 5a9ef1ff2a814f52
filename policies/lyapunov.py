"""Drift plus penalty with queues of bits and of energy, after Bi, Huang, Wang and Zhang (2021)."""

import math
from collections.abc import Mapping

from numpy.random import Generator

from edgesim import Batch, InputError, Plan
from edgesim.optimize import Choice, Frame, PricedFrame, frame_of, frame_plan, search_modes

MEGABIT = 1e6


def lyapunov(
    batch: Batch,
    rng: Generator,
    *,
    v: float = 20,
    energy_step: float = 1000,
    energy_weight: float = 10,
) -> Plan:
    """Keep queues stable and mean power within its budget, by drift plus penalty."""
    _check_options(v=v, energy_step=energy_step, energy_weight=energy_weight)
    frame = frame_of(batch, wireless_power=False)

    # Each energy queue Y drains at the user's budget.
    queues = batch.memory.setdefault("energy_queues", {})
    elapsed = batch.now - batch.memory.get("last_epoch", batch.now)
    batch.memory["last_epoch"] = batch.now
    for user in queues:
        allowed = batch.system.users[user].power_budget * elapsed
        queues[user] = max(queues[user] - energy_step * allowed, 0.0)

    choice = choose(frame, queues, v, energy_weight)

    # It fills with the joules of this frame.
    for user in batch.active_users:
        if batch.system.users[user].power_budget < math.inf:
            joules = _joules(batch, frame, choice, user)
            queues[user] = queues.get(user, 0.0) + energy_step * joules
    return frame_plan(batch, choice.actions, rest="wait")


def choose(
    frame: Frame, energy_queues: Mapping[int, float], v: float, energy_weight: float
) -> Choice:
    """Maximise Σ (Q + v × weight) × Mbit done − energy_weight × Y × joules, with Q in Mbit."""
    per_bit = {}
    per_joule = {}
    for user, device in frame.devices.items():
        per_bit[user] = (device.bits / MEGABIT + v * device.weight) / MEGABIT
        per_joule[user] = energy_weight * energy_queues.get(user, 0.0)
    priced = PricedFrame(frame, per_bit, per_joule)
    return search_modes(frame.devices, priced.best_choice, swaps=True)


def _joules(batch: Batch, frame: Frame, choice: Choice, user: int) -> float:
    """What a user spends on its action, or at most on an upload that has outlasted its frame."""
    if user in choice.actions:
        return choice.actions[user].joules
    if batch.backlog[user].uplink:
        time: float = batch.shares[user].uplink_hz / frame.band
        return batch.tx_powers[user] * time * frame.seconds
    return 0.0


def _check_options(**options: object) -> None:
    for name, value in options.items():
        is_number = isinstance(value, int | float) and not isinstance(value, bool)
        if not (is_number and 0 <= value < math.inf):  # type: ignore[operator]
            raise InputError(f"{name} must be a finite number of 0 or more, not {value!r}")
