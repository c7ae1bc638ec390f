"""From a file to its text: the size limit, the encoding and the line ends."""

import codecs
import os
from collections.abc import Sequence
from typing import Any

MAX_BYTES = 250_000_000

# UTF-32 comes first, since its mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_FORMATS = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x1f\x8b": "a gzip archive",
    b"%PDF": "a PDF document",
    b"PAR1": "a Parquet file",
}
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("iso8859-2", "gb18030", "cp932", "cp949", "cp950", "cp874", "cp850", "mac-roman"),
)


def _require_size(size: int) -> None:
    if size > MAX_BYTES:
        raise ValueError(
            f"The file is larger than the limit of {MAX_BYTES / 1e6:g} MB. Split it, "
            "or read it with pandas."
        )


def _content(source: Any) -> bytes | str:
    if isinstance(source, str | os.PathLike):
        with open(os.path.expanduser(source), "rb") as file:
            _require_size(os.fstat(file.fileno()).st_size)
            return _content(file)
    if not hasattr(source, "read"):
        raise TypeError(
            f"path must be a path or an open file; got {type(source).__name__}."
        )
    content: bytes | str = source.read(MAX_BYTES + 1)
    _require_size(len(content))
    return content


def _unicode_encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero bytes that pad digits and separators.
    even, odd = raw[0:2000:2].count(0), raw[1:2000:2].count(0)
    if 4 * abs(even - odd) > len(raw[:2000]):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _decode_legacy(raw: bytes, names: Sequence[str]) -> str:
    """Decode with the code page in which the ``names`` asked for appear.

    Digits are the same in all of them, so a wrong one can only garble names.
    """
    foreign = [name.casefold() for name in names if not name.isascii()]
    for page in _CODE_PAGES if foreign else ():
        head = raw[:1_000_000].decode(page, errors="replace").casefold()
        if all(name in head for name in foreign):
            return raw.decode(page, errors="replace")
    return raw.decode("cp1252", errors="replace")


def _decode(raw: bytes, encoding: str | None, names: Sequence[str]) -> str:
    for signature, kind in _OTHER_FORMATS.items():
        if raw.startswith(signature):
            raise ValueError(
                f"The file is {kind}, not a text table. Save or unpack it as CSV."
            )
    chosen = encoding or _unicode_encoding(raw)
    try:
        return raw.decode(chosen)
    except LookupError:
        raise ValueError(
            f"encoding must be a name such as 'utf-8' or 'cp1252'; got {encoding!r}."
        ) from None
    except UnicodeError as error:
        if encoding is None and chosen == "utf-8":
            return _decode_legacy(raw.removeprefix(codecs.BOM_UTF8), names)
        raise ValueError(
            f"The file is not {chosen} text ({error}). Pass its encoding, such as "
            "encoding='cp1252'."
        ) from None


def read_text(source: Any, encoding: str | None, names: Sequence[str]) -> str:
    """Return the text of a file, with ``\\n`` between its lines and none after."""
    text = _content(source)
    if not isinstance(text, str):
        text = _decode(text, encoding, names)
    text = text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")
    text = text.rstrip("\n\x00\x1a")
    if "\x00" in text:
        raise ValueError("The file holds binary data, not a text table.")
    if not text or text.isspace():
        raise ValueError("The file is empty.")
    return text
