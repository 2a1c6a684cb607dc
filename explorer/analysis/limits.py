"""Moved to study/limits.py."""

from explorer.study.constraints import Constraint
from explorer.study.definition import Study


def distinct_constraints(study: Study) -> list[Constraint]:
    return [item for item in study.constraints if not (item.equality and item.side == "max")]
