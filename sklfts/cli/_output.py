"""Write results so that a failure leaves no half-written file."""

import os
import shutil
import sys
import uuid
from argparse import Namespace
from pathlib import Path

from sklfts.cli._figures import check_figure

_MOST_LINKS = 40


def _descriptor(name: str) -> int | None:
    """Return the open stream that a path such as /dev/stdout stands for."""
    path, streams = Path(name).expanduser(), os.path.realpath("/dev/fd")
    for _ in range(_MOST_LINKS):
        if path.name.isdecimal() and os.path.realpath(path.parent) == streams:
            return int(path.name)
        if not path.is_symlink():
            break
        path = path.parent / path.readlink()
    return None


def check_destination(name: str) -> Path:
    """Refuse, before any long work, a path that cannot be written."""
    path = Path(name).expanduser()
    if path.is_dir() or name.endswith(("/", os.sep)):
        raise ValueError(f"Cannot write {name!r}: it names a folder, not a file.")
    if path.exists() and not path.is_file():
        return path
    path = Path(os.path.realpath(path))
    if _descriptor(name) is not None and path.exists():
        return path
    if not path.parent.is_dir():
        raise ValueError(f"Cannot write {name!r}: its folder does not exist.")
    if not all(os.access(p, os.W_OK) for p in (path.parent, path) if p.exists()):
        raise ValueError(f"Cannot write {name!r}: permission denied.")
    return path


def check_destinations(options: Namespace) -> None:
    """Check ``--output`` and ``--figure``, which must not replace the input."""
    inputs = filter(None, [options.file, options.stations, options.border])
    taken = {Path(os.path.realpath(os.path.expanduser(n))): "the input" for n in inputs}
    for option, name in {
        "--output": options.output,
        "--figure": options.figure,
    }.items():
        if name is None or (option, name) == ("--output", "-"):
            continue
        if (path := check_destination(name)) in taken:
            raise ValueError(f"{option} {name!r} would overwrite {taken[path]}.")
        taken[path] = f"the file of {option}"
    if options.figure is not None:
        check_figure(options.figure)


def write_files(contents: dict[str, bytes]) -> None:
    """Write each file beside its place, and move them in once all are whole."""
    drafts: dict[Path, Path] = {}
    try:
        for name, content in contents.items():
            path = check_destination(name)
            if (stream := _descriptor(name)) is not None:
                # What it leads to may be a log, which is written on where it stands.
                with open(stream, "wb", closefd=False) as file:
                    file.write(content)
                continue
            if path.exists() and not path.is_file():
                path.write_bytes(content)  # A pipe or a device cannot be replaced.
                continue
            drafts[path] = path.with_name(f".sklfts-{uuid.uuid4().hex}")
            drafts[path].write_bytes(content)
            if path.exists():
                shutil.copymode(path, drafts[path])
        for path, draft in drafts.items():
            draft.replace(path)
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)


def to_terminal(options: Namespace) -> bool:
    """Tell whether a person, not a file or a program, gets the result."""
    return options.output in (None, "-") and sys.stdout.isatty()


def deliver(options: Namespace, text: str, figure: bytes | None) -> None:
    """Send the result to its file or to standard output, and save the figure."""
    files = {} if figure is None else {options.figure: figure}
    if options.output in (None, "-"):
        write_files(files)
        sys.stdout.write(text)
    else:
        write_files({**files, options.output: text.encode()})
