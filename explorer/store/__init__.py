"""Tables on disk: runs as Parquet, and the tables that users bring."""
