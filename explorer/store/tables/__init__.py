"""The one reader of users' tables: CSV, TSV, xlsx and Parquet, as people save them."""

from explorer.store.tables.numbers import read_numbers
from explorer.store.tables.reader import read_table
from explorer.store.tables.table import Column, Table

__all__ = ["Column", "Table", "read_numbers", "read_table"]
