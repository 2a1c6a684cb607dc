"""Names that explorer.study.space holds."""

from explorer.study.space import decimals_of, rounded

__all__ = ["decimals_of", "rounded"]
