"""A scalar own model that takes as long as it is told to, and says when it finished."""

from __future__ import annotations

import time


def evaluate(x: float, y: float, z: float, busy_s: float, asleep_s: float) -> dict[str, float]:
    until = time.process_time() + busy_s
    while time.process_time() < until:
        pass
    time.sleep(asleep_s)
    distance = 1 + (y - 0.3) ** 2 + (z - x / 2) ** 2
    return {"f": x, "g": distance - x**0.5, "room": y + z - 0.5, "finished_s": time.time()}
