"""Moved to explorer.analysis.reasons."""

from explorer.analysis.reasons import Misses, nearest_misses

__all__ = ["Misses", "nearest_misses"]
