"""Users' tables, read and written: CSV, TSV, JSON, xlsx and Parquet, as people save them."""

from explorer.tables.numbers import read_numbers
from explorer.tables.reader import read_table
from explorer.tables.table import Column, Table

__all__ = ["Column", "Table", "read_numbers", "read_table"]
