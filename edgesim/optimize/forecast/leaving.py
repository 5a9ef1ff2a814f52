"""The chance that a user has left its cell by some time, if it keeps its velocity."""

import math

from edgesim.model.batch import Batch

_LEAST_DOUBT_DB = 0.3
_TURNING = 0.2  # the part of the change on a straight way that is in doubt


def chance_of_leaving(batch: Batch, user: int, seconds: float) -> float:
    coverage, (vx, vy), rules = batch.where.coverage, batch.velocity(user), batch.rules
    seconds -= rules.time_to_trigger
    is_bound = math.isinf(rules.margin_db) or len(batch.system.caps) == 1
    if coverage is None or not (vx or vy) or seconds <= 0 or is_bound:
        return 0.0
    caps, home, (x, y) = batch.system.caps, batch.cap_of(user), batch.position(user)
    rivals = [caps[other] for other in batch.system.rivals(home)]

    def lead_db(x: float, y: float) -> float:
        """Of the strongest other CAP over the user's own."""
        others = [max(math.hypot(cap.x - x, cap.y - y), 1.0) for cap in rivals]
        own = math.hypot(caps[home].x - x, caps[home].y - y)
        return coverage.path_loss.lead_db(max(own, 1.0), others, user, batch.now)

    now, then = lead_db(x, y), lead_db(x + vx * seconds, y + vy * seconds)
    renewed = 1 - math.exp(-math.hypot(vx, vy) * seconds / coverage.shadowing_distance)
    # That it is still attached means that shadowing makes up for any lead beyond the margin.
    excess = max(now - rules.margin_db, 0.0) * (1 - renewed) if coverage.shadowing_db else 0.0
    doubt = _LEAST_DOUBT_DB + _TURNING * abs(then - now) + 2 * coverage.shadowing_db * renewed
    return 0.5 + 0.5 * math.tanh((then - excess - rules.margin_db) / doubt)
