"""Messages: one line each on standard error, in the terms of the command line."""

import ast
import re
import shlex
import sys
from typing import Any

_TEXT = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_ARGUMENTS = (
    "column|by|where|time|na_values|tz|file_tz|dayfirst|stamp|decimal|sep|encoding|sheet"
    "|freq|period|test_size|steps|suspect|holidays"
)
_ITEMS = rf"(?:{_TEXT}|[-\d.,: ])*"
_VALUE = (
    rf"{_TEXT}|True|False|-?\d+(?:\.\d+)?|\[{_ITEMS}\]"
    rf"|{{{_ITEMS}(?:\[{_ITEMS}\]{_ITEMS})*}}"
)
# Quoted text is matched too, so that what a file says is passed over unchanged.
_MENTION = re.compile(
    rf"\b(?P<name>{_ARGUMENTS})=(?P<value>{_VALUE})|(?<!\w)(?:{_TEXT})"
)
#: Advice in the library's terms, and what takes its place.
_ADVICE: dict[str, Any] = {
    r"fit the model on (at least \d+ curves), or update it with \d+ more curves": (
        r"the file needs \1"
    ),
    r"update it with (\d+ more curves)": r"the file needs \1",
    r"^The file has several columns of numbers: .*": (
        r"\g<0> Several names give a panel; with --curves each row is one curve."
    ),
    r"^(bounds|holidays|n_observed) must": lambda m: f"--{m[1].replace('_', '-')} must",
    r"^boundary must be .*?; could not": "--border must be GeoJSON; could not",
    r"^boundary\b": "--border",
}


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _as_option(match: re.Match[str]) -> str:
    if not match["name"]:
        return match[0]
    option = f"--{match['name'].replace('_', '-')}"
    try:
        value = ast.literal_eval(match["value"])
    except (SyntaxError, ValueError):
        return match[0]
    if option == "--dayfirst":
        return "--day-first" if value else "--month-first"
    if value in ("...", [...], {...}):
        return option
    if isinstance(value, dict):
        value = [f"{k}={label}" for k, own in value.items() for label in _listed(own)]
    shown = (
        f"'{v}'" if v in (".", ",") else shlex.quote(str(v)) for v in _listed(value)
    )
    return " ".join(f"{option}={text}" for text in shown)


def printable(text: str) -> str:
    """Put text on one line, and spell out what a terminal would act on."""
    line = " ".join(text.split())
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in line)


def tell(kind: str, message: str) -> None:
    """Print a message; where it names a library argument, name the option."""
    for advice, ours in _ADVICE.items():
        message = re.sub(advice, ours, message)
    line = printable(_MENTION.sub(_as_option, message))
    print(f"sklfts: {kind}: {line}", file=sys.stderr)


def describe_error(error: Exception) -> str:
    """Say what went wrong, without Python's names for it."""
    if isinstance(error, MemoryError):
        return "Out of memory. Try coarser steps with --freq, or a shorter file."
    if isinstance(error, OSError) and error.strerror:
        where = "" if error.filename is None else f": {str(error.filename)!r}"
        return f"{error.strerror}{where}."
    return str(error)
