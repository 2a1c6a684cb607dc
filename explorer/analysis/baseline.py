"""Moved to compare.py."""

from explorer.analysis.compare import baseline_note, designs_beating_baseline

__all__ = ["baseline_note", "designs_beating_baseline"]
