"""Runs on disk, as Parquet files."""
