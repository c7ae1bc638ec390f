"""From a file of any format to the text of one table.

Archives are unpacked, and workbooks, Parquet and NEM12 files are written out as CSV, so
that all of them are read by the same rules.
"""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from sklfts.series._reader._files._nem12 import nem12_text
from sklfts.series._reader._files._outline import holds_readings
from sklfts.series._reader._files._parquet import parquet_text
from sklfts.series._reader._files._workbook import is_workbook, sheet_texts
from sklfts.series._reader._messages import hint, listing
from sklfts.series._reader._request import Request
from sklfts.series._reader._text import as_text, read_content, require_size

_COMPRESSED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_ZIP, _OLD_EXCEL, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"
#: A locked or unknown kind of zip archive raises a RuntimeError.
_DAMAGE = (EOFError, OSError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.error)


def _members(raw: bytes) -> dict[str, bytes] | None:
    """Return the files of a zip archive, or None if it is a workbook."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        require_size(sum(member.file_size for member in archive.infolist()))
        if is_workbook(archive):
            return None
        return {
            name: archive.read(name)
            for name in archive.namelist()
            if not name.endswith("/") and not name.startswith("__MACOSX/")
        }


def _unpack(raw: bytes) -> dict[str, Any] | None:
    """Return the files of an archive by name, or None if it is no archive."""
    try:
        for signature, open_packed in _COMPRESSED.items():
            if raw.startswith(signature):
                return {"": read_content(open_packed(io.BytesIO(raw)))}
        return _members(raw) if raw.startswith(_ZIP) else None
    except _DAMAGE as error:
        raise ValueError(
            f"The file is an archive or a workbook, but damaged or locked ({error})."
        ) from None


def _named_part(names: list[str], sheet: str | int, kind: str) -> str:
    for spelled in (str, str.casefold, lambda name: name.rpartition("/")[2]):
        found = [name for name in names if spelled(name) == spelled(str(sheet))]
        if len(found) == 1 and isinstance(sheet, str):
            return found[0]
    if str(sheet).isdecimal() and int(sheet) < len(names):
        return names[int(sheet)]
    raise ValueError(f"sheet {sheet!r} is not among the {kind}: {listing(names)}.")


def _choose(
    names: list[str], text_of: Callable[[str], bytes], request: Request, kind: str
) -> bytes:
    """Return the part that was asked for, or else the only one with readings."""
    if request.sheet is not None:
        return text_of(_named_part(names, request.sheet, kind))
    if len(names) == 1:
        return text_of(names[0])
    tables = {}
    for name in names:
        with suppress(ValueError):
            if holds_readings(text := text_of(name), request.sep):
                tables[name] = text
    if len(tables) == 1:
        return tables.popitem()[1]
    if not tables:
        raise ValueError(f"None of the {kind} holds readings: {listing(names)}.")
    longest = max(tables, key=lambda name: tables[name].count(b"\n"))
    raise ValueError(
        f"Several of the {kind} hold tables: {listing(tables)}. Choose one, as in "
        f"{hint('sheet', longest)}."
    )


def _unpacked_text(content: bytes | str, request: Request, sheet: Any) -> bytes:
    start = content[:4]
    if start in (_ZIP, _OLD_EXCEL) and isinstance(content, bytes):
        names, text_of = sheet_texts(content)
        return _choose(names, text_of, replace(request, sheet=sheet), "sheets")
    if sheet is not None:
        raise ValueError(
            f"sheet must be left out unless the file is a workbook or a zip archive; "
            f"got {sheet!r}."
        )
    if start == b"%PDF":
        raise ValueError("The file is a PDF document, not a table. Save it as CSV.")
    if start == _PARQUET and isinstance(content, bytes):
        content = parquet_text(content)
    text = as_text(content, request.encoding, request.names + request.labels)
    return nem12_text(text, request) or text


def read_text(source: Any, request: Request) -> bytes:
    """Return the table of a file as UTF-8 text."""
    content = read_content(source)
    files = _unpack(content) if isinstance(content, bytes) else None
    if files is None:
        return _unpacked_text(content, request, request.sheet)

    def text_of(name: str, sheet: Any = None) -> bytes:
        if _unpack(files[name]) is not None:
            raise ValueError("The file is an archive of archives. Unpack it first.")
        return _unpacked_text(files[name], request, sheet)

    if len(files) == 1 and request.sheet not in (*files, 0):
        return text_of(next(iter(files)), request.sheet)
    return _choose(list(files), text_of, request, "files of the archive")
