"""Messages: one line each on standard error, in the terms of the command line."""

import ast
import re
import shlex
import sys
from contextlib import suppress
from typing import Any

from sklfts.cli._streams import write_text

_TEXT = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_ARGUMENTS = (
    "column|by|where|time|na_values|tz|file_tz|dayfirst|stamp|decimal|sep|encoding|sheet"
    "|freq|period|test_size|steps|suspect|holidays|log|replace|refit"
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
#: A refusal begins with the name of the argument that it is about.
_SUBJECT = re.compile(r"^(bounds|holidays|last|n_observed)(?= must)")
#: What a model in service would do about a short history, a longer file does.
_LONGER = re.compile(
    r"fit the model on (at least \d+ [\w-]+)[^.]*|update it with (\d+ more [\w-]+)"
)
#: What a table's model says of its own arguments, and the command line of the same.
_PHRASES = {
    "future_exog '": "--future-exog '",
    "give it as future": "use --past-exog",
    "with 'value' left empty": "with the readings left empty",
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
    if value is True or value in ("...", [...], {...}):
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
    message = _SUBJECT.sub(lambda name: f"--{name[0].replace('_', '-')}", message)
    message = _LONGER.sub(r"the file needs \1\2", message)
    message = re.sub("^table (?=has |would )", "The file ", message)
    for phrase, words in _PHRASES.items():
        message = message.replace(phrase, words)
    line = printable(_MENTION.sub(_as_option, message))
    with suppress(OSError, ValueError):  # There is nowhere else to say it.
        write_text(sys.stderr, f"sklfts: {kind}: {line}\n")


def describe_error(error: Exception) -> str:
    """Say what went wrong, without Python's names for it."""
    if isinstance(error, MemoryError):
        return "Out of memory. Try coarser steps with --freq, or a shorter file."
    if isinstance(error, OSError) and error.strerror:
        where = "" if error.filename is None else f": {str(error.filename)!r}"
        return f"{error.strerror}{where}."
    return str(error)
