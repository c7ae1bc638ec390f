"""Write results so that a failure leaves no half-written file."""

import os
import shutil
import sys
import uuid
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from sklfts.cli._figures import check_figure
from sklfts.cli._streams import write_text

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


def _is_special(path: Path) -> bool:
    """Tell a pipe or a device, which cannot be replaced."""
    return path.exists() and not path.is_file()


def real_path(name: str) -> Path:
    """Return where a name leads."""
    return Path(os.path.realpath(os.path.expanduser(name)))


def check_destination(name: str) -> Path:
    """Refuse, before any long work, a path that cannot be written."""
    path = Path(name).expanduser()
    if path.is_dir() or name.endswith(("/", os.sep)):
        raise ValueError(f"Cannot write {name!r}: it names a folder, not a file.")
    if _is_special(path):
        return path
    if _descriptor(name) is not None and not path.exists():
        raise ValueError(f"Cannot write {name!r}: that stream is closed.")
    path = real_path(name)
    if _descriptor(name) is not None and path.exists():
        return path
    if not path.parent.is_dir():
        raise ValueError(f"Cannot write {name!r}: its folder does not exist.")
    if not all(os.access(p, os.W_OK) for p in (path.parent, path) if p.exists()):
        raise ValueError(f"Cannot write {name!r}: permission denied.")
    return path


def check_state(name: str) -> Path:
    """Return the file that ``--state`` names, beyond any links."""
    path = check_destination(name)
    if name == "-" or _descriptor(name) is not None or _is_special(path):
        raise ValueError(f"--state must be an ordinary file; got {name!r}.")
    return path


def lock_of(state: Path) -> Path:
    """Return the file whose lock guards a state."""
    return state.with_name(f".{state.name}.lock")


def check_destinations(options: Namespace) -> None:
    """Check the files to write, which must not replace the input or one another."""
    given = vars(options)
    inputs = filter(None, map(given.get, ["file", "stations", "border"]))
    taken = {real_path(name): "the input" for name in inputs}
    if (state := given.get("state")) is not None:
        # A command without an input only reads the state.
        path = check_state(state) if taken else real_path(state)
        if taken.keys() & {path, lock_of(path)}:
            raise ValueError(f"--state {state!r} would overwrite the input.")
        taken |= {path: "the file of --state", lock_of(path): "the lock of --state"}
    for option in ("output", "figure"):
        if (name := given.get(option)) is None or (option, name) == ("output", "-"):
            continue
        if (path := check_destination(name)) in taken:
            raise ValueError(f"--{option} {name!r} would overwrite {taken[path]}.")
        taken[path] = f"the file of --{option}"
    if given.get("figure") is not None:
        check_figure(options.figure)


@contextmanager
def _writing(name: str | None) -> Iterator[None]:
    """Let an error name the file that was asked for, and not its draft."""
    try:
        yield
    except OSError as error:
        error.filename = name or "standard output"
        raise


def _write_draft(draft: Path, content: bytes, path: Path) -> None:
    draft.unlink(missing_ok=True)
    with draft.open("xb") as file:
        if path.exists():
            shutil.copymode(path, draft)
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _move_in(draft: Path, path: Path) -> None:
    draft.replace(path)
    with suppress(OSError):  # Not every system lets a folder be synced.
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def write_files(contents: dict[str | None, Any], owner: str | None = None) -> None:
    """Write each file beside its place, and once all are whole move them in, in order.

    The text of None goes to standard output. An ``owner`` has only one run at a time,
    so its drafts have fixed names, and take the place of any that a kill has left.
    """
    paths = {name: check_destination(name) for name in contents if name is not None}
    drafts: dict[str, Path] = {}
    try:
        for name, path in paths.items():
            if _descriptor(name) is None and not _is_special(path):
                fixed = uuid.uuid5(uuid.NAMESPACE_URL, ascii((owner, path.name)))
                tag = fixed if owner else uuid.uuid4()
                drafts[name] = path.with_name(f".sklfts-{tag.hex}")
                with _writing(name):
                    _write_draft(drafts[name], contents[name], path)
        for place, content in contents.items():
            with _writing(place):
                if place is None:
                    write_text(sys.stdout, content)
                elif place in drafts:
                    _move_in(drafts[place], paths[place])
                elif (stream := _descriptor(place)) is not None:
                    # It may lead to a log, which is written on where it stands.
                    with open(stream, "wb", closefd=False) as file:
                        file.write(content)
                else:
                    paths[place].write_bytes(content)
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)


def show(*lines: str) -> None:
    """Write lines to standard output."""
    write_files({None: "".join(f"{line}\n" for line in lines)})


def to_terminal(options: Namespace) -> bool:
    """Tell whether a person, not a file or a program, gets the result."""
    return options.output in (None, "-") and bool(sys.stdout and sys.stdout.isatty())


def deliver(
    options: Namespace, text: str, figure: bytes | None, state: bytes | None = None
) -> None:
    """Save the figure, send the result to its file or to standard output, and store.

    The state comes last, so it is replaced only if all else has been delivered.
    """
    contents: dict[str | None, Any] = {} if figure is None else {options.figure: figure}
    if options.output in (None, "-"):
        contents[None] = text
    else:
        contents[options.output] = text.encode()
    if state is not None:
        contents[options.state] = state
    locked = options.command == "forecast" and options.state
    write_files(contents, str(real_path(options.state)) if locked else None)
