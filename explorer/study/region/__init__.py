"""What a study's rules leave of its ranges. Only a study that has rules loads this, and SciPy."""

from explorer.study.region.region import Region

__all__ = ["Region"]
