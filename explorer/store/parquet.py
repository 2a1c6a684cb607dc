"""A run's table as one Parquet file that stands alone."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from explorer.errors import InputError
from explorer.files import write_whole
from explorer.study.definition import RESERVED_COLUMNS, Study
from explorer.study.derived import Derived
from objectives.model import Columns

FORMAT_VERSION = 3
METADATA_KEY = b"explorer"
PARETO, EVALUATIONS = "pareto.parquet", "evaluations.parquet"


def as_arrow(columns: Columns) -> pa.Table:
    return pa.table({name: _array(column) for name, column in columns.items()})


def _array(column: NDArray[Any]) -> pa.Array:
    if column.strides == (0,) and len(column):
        return pa.repeat(column[0].item(), len(column))
    if column.dtype == object and type(next((c for c in column if c is not None), None)) is bool:
        return pa.array(column, pa.bool_())  # a switch that some designs do not have
    text = column.dtype.kind in "OU"
    return pa.array(column, pa.string() if text else None, from_pandas=True)  # NaN becomes null


def write_table(path: Path, table: pa.Table, metadata: dict[str, Any]) -> None:
    document = json.dumps({"format_version": FORMAT_VERSION} | metadata, allow_nan=False)
    # Trying a dictionary on columns of distinct numbers is most of the cost of writing.
    repetitive = [name for name in table.column_names if _repeats(table[name])]
    sink = pa.BufferOutputStream()
    pq.write_table(
        table.replace_schema_metadata({METADATA_KEY: document}),
        sink,
        use_dictionary=repetitive,
        write_page_checksum=True,
    )
    write_whole(path, memoryview(sink.getvalue()))


def _repeats(column: pa.ChunkedArray) -> bool:
    return len(np.unique(column[:256].drop_null().to_numpy())) <= 64


@contextmanager
def _opened(path: Path) -> Iterator[pq.ParquetFile]:
    try:
        with pq.ParquetFile(path, page_checksum_verification=True) as file:
            yield file
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(
            f"{path} is not a whole Parquet file ({str(error).splitlines()[0][:100]}). "
            "Copy it again, or give a run's folder."
        ) from None


def is_run_table(path: Path) -> bool:
    """Whether a file is one of a run's own two, rather than some other table."""
    try:
        return b'"run_id"' in (pq.read_schema(path).metadata or {}).get(METADATA_KEY, b"")
    except (pa.ArrowException, OSError):
        return False


def read_metadata(path: Path) -> tuple[Study, dict[str, Any]]:
    with _opened(path) as file:
        schema = file.schema_arrow
    foreign = (
        f"{path} was not written by `explorer run`, or has been changed since. "
        f"Give a run's folder, or its {PARETO} or {EVALUATIONS}."
    )
    try:
        metadata = _migrated(json.loads((schema.metadata or {})[METADATA_KEY]))
        newer = metadata["format_version"] > FORMAT_VERSION
        study = None if newer else Study.from_metadata(metadata)
    except (KeyError, TypeError, ValueError, AttributeError, RecursionError):
        raise InputError(foreign) from None
    if study is None:
        raise InputError(
            f"{path} has format version {metadata['format_version']}, newer than the "
            f"{FORMAT_VERSION} that this release reads. Upgrade mechanism-explorer."
        )
    needed = {*RESERVED_COLUMNS, *study.input_names, *study.required_outputs}
    if not (needed <= set(schema.names) and {"table", "run_id", "progress"} <= metadata.keys()):
        raise InputError(foreign)
    return study, metadata


def _migrated(metadata: dict[str, Any]) -> dict[str, Any]:
    """An earlier format's metadata, as today's. `format_version` still says what the file holds."""
    if metadata["format_version"] < 2:
        metadata["study"] |= {"rules": {}, "baseline": {}}
        metadata["study"]["search"] |= {"fresh_folder": False, "verify": True}
        metadata["model"]["kind"] = "function" if metadata["model"]["path"] else "built-in"
        start = {"sources": [], "free": 0, "waiting": {"coordinates": [], "engines": []}}
        metadata |= {"rules": [], "start": start, "warnings": []}
    if metadata["format_version"] < 3:
        metadata["derived"] = Derived().as_metadata()
    return metadata


def read_table(path: Path) -> pa.Table:
    with _opened(path) as file:
        return file.read()
