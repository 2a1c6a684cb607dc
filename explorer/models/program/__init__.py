"""A solver as the model: NAME.program.toml says what to run, and where its results are."""

from explorer.models.program.model import open_model

__all__ = ["open_model"]
