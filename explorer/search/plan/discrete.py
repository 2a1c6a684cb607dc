"""Only steps and choices, and more designs than the budget: no slopes, and no gaps to fill."""

from __future__ import annotations

from collections.abc import Sequence

from explorer.search.archive import Archive
from explorer.search.plan.sharing import Terms, claims_of, has_trade_off, share_out, spent
from explorer.search.review import Record, recent_gains

_FINE = 200  # values of a variable: with more, it is as good as continuous
_FITTED = 400  # evaluations, in which the usual plan does as well: few designs are yet known
_OPENING = 2000  # evaluations, in which slow engines still repay their time
_IDLE = 0.1  # of the best engine's gain: later, a slow engine must earn more than this
_QUICK = {"neighbours": Terms(0.25), "evolve": Terms(0.2), "axes": Terms(0.05)}
_SLOW = {"surrogate": Terms(0.3, 16), "nsga2": Terms(0.12, 4)}


def suits(archive: Archive) -> bool:
    return archive.space.levels.max() <= _FINE and spent(archive) >= _FITTED


def shares(archive: Archive, rounds: Sequence[Record], width: int) -> dict[str, float]:
    gains, opening = recent_gains(rounds), spent(archive) < _OPENING
    least = _IDLE * max(gains.values(), default=0)
    terms = _QUICK | {n: t for n, t in _SLOW.items() if opening or gains.get(n, 0) > least}
    equal = dict.fromkeys(terms, 1.0)
    claims = claims_of(terms, archive, rounds) if has_trade_off(archive) else equal
    return share_out(terms, claims, width)
