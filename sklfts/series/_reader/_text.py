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
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("iso8859-2", "gb18030", "cp932", "cp949", "cp950", "cp874", "cp850", "mac-roman"),
)


def require_size(size: int) -> None:
    """Refuse more bytes than the limit."""
    if size > MAX_BYTES:
        raise ValueError(
            f"The file is larger than the limit of {MAX_BYTES / 1e6:g} MB, counted as "
            "unpacked text. Split it, or read it with pandas."
        )


def read_content(source: Any) -> bytes | str:
    """Return all that a path or an open file holds, if that is within the limit."""
    if isinstance(source, str | os.PathLike):
        with open(os.path.expanduser(source), "rb") as file:
            require_size(os.fstat(file.fileno()).st_size)
            return read_content(file)
    if not hasattr(source, "read"):
        raise TypeError(
            f"path must be a path or an open file; got {type(source).__name__}."
        )
    content: bytes | str = source.read(MAX_BYTES + 1)
    require_size(len(content))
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


def _decode_mixed(raw: bytes) -> str:
    """Decode what is UTF-8 as that, and any other byte as cp1252.

    So one stray byte garbles nothing else, and joined files may have either encoding.
    """
    text = raw.decode(errors="surrogateescape")
    for byte in set(raw.translate(None, bytes(range(128)))):
        text = text.replace(
            chr(0xDC00 + byte), bytes([byte]).decode("cp1252", "replace")
        )
    return text


def _decode_legacy(raw: bytes, names: Sequence[str]) -> str:
    """Decode with the code page in which the ``names`` asked for appear.

    Digits are the same in all of them, so a wrong one can only garble names.
    """
    foreign, head = [n.casefold() for n in names if not n.isascii()], raw[:1_000_000]

    def has_names(text: str) -> bool:
        return all(name in text.casefold() for name in foreign)

    for page in () if has_names(_decode_mixed(head)) else _CODE_PAGES:
        if has_names(head.decode(page, errors="replace")):
            return raw.decode(page, errors="replace")
    return _decode_mixed(raw)


def _decode(raw: bytes, encoding: str | None, names: Sequence[str]) -> bytes | str:
    chosen = encoding or _unicode_encoding(raw)
    if chosen == "utf-8" and raw.isascii():
        return raw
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


def as_text(content: bytes | str, encoding: str | None, names: Sequence[str]) -> bytes:
    """Return a file as UTF-8, with ``\\n`` between its lines and none after."""
    text = content if isinstance(content, str) else _decode(content, encoding, names)
    text = text.encode(errors="replace") if isinstance(text, str) else text
    if codecs.BOM_UTF8[:1] in text:
        text = text.replace(codecs.BOM_UTF8, b"")
    if b"\r" in text:
        text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    text = text.rstrip(b"\n\x00\x1a")
    if b"\x00" in text:
        raise ValueError("The file holds binary data, not a text table.")
    if not text or text.isspace():
        raise ValueError("The file is empty.")
    return text
