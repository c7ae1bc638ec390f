"""Write a Parquet file as CSV, with pyarrow."""

import io
import re
from typing import Any

from sklfts.series._reader._text import require_size

_BATCH_ROWS = 8192


def _flat_columns(schema: Any) -> dict[str, str]:
    """Return the header of each column that fits in a cell; pandas' index has none."""
    import pyarrow

    return {
        field.name: re.sub(r"^__index_level_\d+__$", "", field.name)
        for field in schema
        if not pyarrow.types.is_nested(field.type)
    }


def _write(raw: bytes, text: io.BytesIO) -> None:
    from pyarrow import BufferReader, Table, csv, parquet

    file = parquet.ParquetFile(BufferReader(raw))
    groups = map(file.metadata.row_group, range(file.metadata.num_row_groups))
    require_size(sum(group.total_byte_size for group in groups))
    header = _flat_columns(file.schema_arrow)
    for batch in file.iter_batches(
        _BATCH_ROWS, columns=list(header), use_threads=False
    ):
        table = Table.from_batches([batch]).rename_columns(list(header.values()))
        csv.write_csv(table, text, csv.WriteOptions(include_header=not text.tell()))
        require_size(text.tell())


def parquet_text(raw: bytes) -> bytes:
    """Return the rows of a Parquet file; stamps in a zone carry their UTC offset."""
    try:
        from pyarrow import ArrowException
    except ImportError:
        raise ImportError(
            "A Parquet file needs pyarrow: pip install 'sklfts[parquet]'."
        ) from None
    text = io.BytesIO()
    try:
        _write(raw, text)
    except (ArrowException, OSError) as error:
        raise ValueError(f"The Parquet file cannot be read ({error}).") from None
    return text.getvalue()
