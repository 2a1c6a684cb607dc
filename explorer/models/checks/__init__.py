"""Checks on a model. Their calls enter no table and no budget."""
