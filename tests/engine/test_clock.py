"""What the clock assumes of SimPy's private names, and that no other file uses them."""

import re

from helpers import ROOT

from edgesim.engine.kernel.clock import EPOCH, FINISH, Clock, Timer


def test_timers_and_simpy_events_share_one_queue_and_one_time():
    clock, seen = Clock(), []

    def note(name):
        return lambda *event: seen.append((name, clock.now))

    clock.call_at(0.3, EPOCH, note("epoch"))
    clock.timeout(0.3).callbacks.append(note("timeout"))
    timer = Timer(clock, FINISH, note("timer"))
    timer.set(0.1)
    timer.set(0.3)
    assert clock.has_alarms()
    while clock.peek() < 1:
        clock.step()
    assert seen == [("timer", 0.3), ("timeout", 0.3), ("epoch", 0.3)]
    timer.set(clock.now)
    assert not clock.is_quiet()
    clock.step()
    clock.timeout(5)
    assert len(seen) == 4
    assert clock.is_quiet()
    assert not clock.has_alarms()


def test_only_the_clock_uses_them():
    private = re.compile(r"\._(now|queue|eid|ok)\b")
    users = [
        p.name for p in (ROOT / "edgesim").rglob("*.py") if private.search(p.read_text("utf-8"))
    ]
    assert users == ["clock.py"]
