"""Messages: one line each on standard error, in the terms of the command line."""

import ast
import re
import shlex
import sys

_TEXT = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_ARGUMENTS = "column|time|na_values|tz|decimal|sep|encoding|freq|period|test_size|steps"
# Quoted text is matched too, so that what a file says is passed over unchanged.
_MENTION = re.compile(
    rf"where={{(?P<key>{_TEXT}): (?P<label>{_TEXT})}}"
    r"|\b(?P<bare>where|time)=[{\[]\.\.\.[}\]]"
    r"|\bdayfirst=(?P<dayfirst>True|False)"
    rf"|\b(?P<name>{_ARGUMENTS})=(?:(?P<text>{_TEXT})|(?=[-\d]))"
    rf"|(?<!\w)(?:{_TEXT})"
)


_MORE_HISTORY = re.compile(
    r"fit the model on (at least \d+ curves), or update it with \d+ more curves"
    r"|update it with (\d+ more curves)"
)


def _as_option(match: re.Match[str]) -> str:
    if match["key"]:
        pair = "=".join(map(ast.literal_eval, match.group("key", "label")))
        return f"--where={shlex.quote(pair)}"
    if match["bare"]:
        return f"--{match['bare']}"
    if match["dayfirst"]:
        return "--day-first" if match["dayfirst"] == "True" else "--month-first"
    if not match["name"]:
        return match[0]
    text = ast.literal_eval(match["text"]) if match["text"] else None
    value = "" if text is None else shlex.quote(text)
    value = f"'{text}'" if text in (".", ",") else value
    return f"--{match['name'].replace('_', '-')}={value}"


def printable(text: str) -> str:
    """Put text on one line, and spell out what a terminal would act on."""
    line = " ".join(text.split())
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in line)


def tell(kind: str, message: str) -> None:
    """Print a message; where it names a library argument, name the option."""
    message = _MORE_HISTORY.sub(r"the file needs \1\2", message)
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
