"""How errors and warnings quote a file, and the arguments that they suggest."""

from collections.abc import Iterable
from typing import Any

_LONGEST_QUOTE, _LONGEST_HINT = 80, 600


def quote(text: str) -> str:
    """Quote text from a file on one short line, without control characters."""
    long = len(text) > _LONGEST_QUOTE
    return repr(text[: _LONGEST_QUOTE - 3] + "..." if long else text)


def listing(texts: Iterable[str], limit: int = 15) -> str:
    """Quote the first few of some texts."""
    texts = list(texts)
    more = f" and {len(texts) - limit} more" if len(texts) > limit else ""
    return ", ".join(map(quote, texts[:limit])) + more


def hint(argument: str, value: Any) -> str:
    """Write an argument in full, so that it can be copied into the next call."""
    written = repr(value[0] if isinstance(value, list) and len(value) == 1 else value)
    return f"{argument}={written if len(written) <= _LONGEST_HINT else repr('...')}"
