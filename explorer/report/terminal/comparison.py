"""Moved to advice.py."""

from explorer.report.terminal.advice import print_partial_notice

__all__ = ["print_partial_notice"]
