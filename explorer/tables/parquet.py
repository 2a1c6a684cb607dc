"""Tables in Parquet files."""

from __future__ import annotations

import pyarrow as pa
import pyarrow.parquet as pq

from explorer.errors import InputError
from explorer.tables import limits
from explorer.tables.table import Table


def read_parquet(content: bytes, source: str) -> Table:
    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        metadata = file.metadata
        limits.check_shape(metadata.num_rows, metadata.num_columns, source)
        groups = map(metadata.row_group, range(metadata.num_row_groups))
        limits.check_unpacked_size(sum(group.total_byte_size for group in groups), source)
        frame = file.read(use_threads=False).to_pandas(
            ignore_metadata=True, integer_object_nulls=True, use_threads=False
        )
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(
            f"{source} is a Parquet file that is damaged or cut short. Copy or write it again."
        ) from error
    # pandas stores a frame's unnamed index as such a column.
    frame = frame.loc[:, [not name.startswith("__index_level_") for name in frame.columns]]
    if frame.empty:
        raise InputError(f"{source} has no rows. Give a table with rows of values.")
    return Table.from_frame(frame, source, range(1, len(frame) + 1))
