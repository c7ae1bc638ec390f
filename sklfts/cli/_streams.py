"""Write to a standard stream: all of a text, or else raise."""

import errno
import os
from typing import Any


def write_text(stream: Any, text: str) -> None:
    """Write past Python's buffer, where a failure would show only at exit.

    Without that buffer, Python would also drop what a short write leaves over.
    """
    if stream is None:
        raise OSError(errno.EBADF, "The stream is closed")
    if not hasattr(stream, "buffer"):
        stream.write(text)
        return
    try:
        content = text.replace("\n", os.linesep).encode(stream.encoding, stream.errors)
    except UnicodeEncodeError as error:
        raise ValueError(
            f"Standard output is in {stream.encoding}, which has no "
            f"{error.object[error.start]!r}. Give --output, which writes UTF-8."
        ) from None
    stream.flush()
    file, rest = getattr(stream.buffer, "raw", stream.buffer), memoryview(content)
    while rest:
        if not (count := file.write(rest)):
            raise OSError(errno.EAGAIN, "The stream takes no more")
        rest = rest[count:]
