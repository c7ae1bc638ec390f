"""Read a Parquet data set as a Dask frame, with all its rows and its ids as written.

Dask's own reader takes the columns from the first file, passes over files without its
extensions, and reads the folder ``meter=01`` as the number 1, all without a word.
"""

import os
import re
from dataclasses import dataclass
from typing import Any
from urllib.parse import unquote

import dask
import dask.dataframe as dd
import fsspec
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

#: Row groups are joined into blocks of up to this many rows, which bounds the memory.
_BLOCK_ROWS = 1_000_000
_INTEGER = re.compile(r"0|-?[1-9]\d{0,17}")
_NO_VALUE, _UNNAMED_INDEX = "__HIVE_DEFAULT_PARTITION__", "__index_level_0__"


@dataclass(frozen=True)
class _Block:
    """Some ``row_groups`` of a file, with the ``keys`` that its folders give."""

    fs: Any
    path: str
    row_groups: list[int]
    keys: dict[str, Any]


def _to_pandas(table: pa.Table, keys: dict[str, Any]) -> pd.DataFrame:
    frame = table.to_pandas(ignore_metadata=True)
    if _UNNAMED_INDEX in frame:
        index = frame.pop(_UNNAMED_INDEX)
        if index.dtype.kind == "M" and "time" not in frame:
            frame["time"] = index
    return frame.assign(**keys)


def _read(block: _Block, columns: list[str] | None = None) -> pd.DataFrame:
    with block.fs.open(block.path, "rb") as file:
        parquet = pq.ParquetFile(file)
        names = parquet.schema_arrow.names
        wanted = [k for k in names if k in (*(columns or names), _UNNAMED_INDEX)]
        table = parquet.read_row_groups(block.row_groups, wanted or names[:1], False)
    frame = _to_pandas(table, block.keys)
    return frame if columns is None else frame[columns]


def _footer(fs: Any, path: str) -> tuple[pa.Schema, list[int]]:
    """Return a file's columns, and the sizes of its row groups."""
    try:
        with fs.open(path, "rb") as file:
            parquet = pq.ParquetFile(file)
    except pa.ArrowInvalid as error:
        raise ValueError(f"{path} is not a Parquet file: {error}") from None
    groups = map(parquet.metadata.row_group, range(parquet.num_row_groups))
    return parquet.schema_arrow.remove_metadata(), [own.num_rows for own in groups]


def _files(fs: Any, url: str, pattern: str) -> dict[str, list[str]]:
    """Return the files under a path or a pattern, each with the folders below that."""
    fs.invalidate_cache()
    root, files = re.split(r"/[^/]*[*?[]", pattern)[0], {}
    for match in [pattern] if fs.exists(pattern) else fs.glob(pattern):
        for path in fs.find(match):
            parts = path.removeprefix(root).split("/")
            if not any(
                part.startswith(("_", ".")) and "=" not in part for part in parts
            ):
                files[path] = parts[:-1]
    if not files:
        raise FileNotFoundError(f"There is no Parquet file at {url!r}.")
    return files


def _folder_keys(folders: list[list[str]]) -> list[dict[str, Any]]:
    """Read folders such as ``meter=7``. A key is text unless all are plain integers."""
    pairs = ((unquote(k).split("=", 1) for k in own if "=" in k) for own in folders)
    keys = [{k: None if v == _NO_VALUE else v for k, v in own} for own in pairs]
    texts = {
        k for own in keys for k, v in own.items() if not _INTEGER.fullmatch(v or "")
    }
    return [
        {k: v if k in texts else int(v or 0) for k, v in own.items()} for own in keys
    ]


def _columns(schema: pa.Schema, keys: dict[str, Any]) -> list[str]:
    """Describe what all files must have in common: the columns, and any time zones."""
    zones = {field.name: getattr(field.type, "tz", None) for field in schema}
    names = {*zones, *keys} - {_UNNAMED_INDEX}
    return sorted(
        f"{name} in {zones[name]}" if zones.get(name) else name for name in names
    )


def _joined(sizes: list[int]) -> list[list[int]]:
    """Return the row groups of each block."""
    blocks, n_rows = list[list[int]](), _BLOCK_ROWS
    for number, size in enumerate(sizes):
        if not blocks or n_rows + size > _BLOCK_ROWS:
            blocks.append([])
            n_rows = 0
        blocks[-1].append(number)
        n_rows += size
    return blocks or [[]]


def read_parquet(location: Any, storage_options: dict[str, Any] | None) -> dd.DataFrame:
    """Return the rows of a file, of a folder or of a pattern with ``*``."""
    url = os.fspath(location)
    options = storage_options if storage_options and "://" in url else {}
    fs, pattern = fsspec.core.url_to_fs(url, **options)
    files = _files(fs, url, pattern.rstrip("/"))
    footers = dask.compute(*(dask.delayed(_footer)(fs, path) for path in files))
    found = list(zip(files, footers, _folder_keys(list(files.values()))))
    first, (schema, _), first_keys = found[0]
    expected, blocks = _columns(schema, first_keys), []
    for path, (own, sizes), keys in found:
        if (columns := _columns(own, keys)) != expected:
            raise ValueError(
                f"The files of a table must have the same columns, but {first} has "
                f"{expected}, and {path} has {columns}. Give them in separate calls."
            )
        blocks += [_Block(fs, path, groups, keys) for groups in _joined(sizes)]
    meta = _to_pandas(schema.empty_table(), first_keys)
    return dd.from_map(_read, blocks, meta=meta, enforce_metadata=False)
