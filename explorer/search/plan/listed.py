"""A study that names its engines: they share each step, at the pace that its budget sets."""

from __future__ import annotations

from collections.abc import Sequence

from explorer.search.archive import Archive
from explorer.search.plan import cheap, equalities
from explorer.search.plan.sharing import Terms, has_trade_off
from explorer.search.review import Record

# For engines that the default plan has no terms for. The user wants them, though they are slow.
_OTHER_TERMS, _OTHER_SHARE = Terms(0.15, 16), 0.2


def shares(archive: Archive, rounds: Sequence[Record], width: int) -> dict[str, float]:
    names = archive.study.engines
    if has_trade_off(archive):
        usual = cheap.TERMS | {"nsga2": _OTHER_TERMS}
        terms = {name: usual.get(name, _OTHER_TERMS) for name in names}
        found = cheap.earned_shares(terms, archive, rounds, width)
    else:
        found = {name: cheap.FRONTLESS.get(name, _OTHER_SHARE) for name in names}
    found = found or dict.fromkeys(names, 1)
    # Without `follow`, most engines would never find a feasible design.
    return found | {"follow": sum(found.values())} if equalities.suits(archive) else found
