"""A scalar own model that takes as long as it is told to, and says when it worked."""

from __future__ import annotations

import time
import zlib

LONG_CALL = 20  # times the usual, for one design in ten of an uneven model


def evaluate(
    x: float, y: float, z: float, busy_s: float, asleep_s: float, uneven: bool = False
) -> dict[str, float]:
    started_s, until = time.time(), time.process_time() + busy_s
    while time.process_time() < until:
        pass
    long = uneven and zlib.crc32(repr((x, y, z)).encode()) % 10 == 0
    time.sleep(asleep_s * (LONG_CALL if long else 1))
    distance = 1 + (y - 0.3) ** 2 + (z - x / 2) ** 2
    times = {"started_s": started_s, "finished_s": time.time()}
    return {"f": x, "g": distance - x**0.5, "room": y + z - 0.5} | times
