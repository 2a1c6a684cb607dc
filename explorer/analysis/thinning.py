"""Moved to explorer.pareto."""

from explorer.pareto import thin_front

__all__ = ["thin_front"]
