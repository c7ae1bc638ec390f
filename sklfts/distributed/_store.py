"""The files of a store, and how a version of them is committed.

``manifest-N`` lists the partitions of version N. A call that starts from version M
writes its files into the folder ``after-M``, under names that no other call uses. They
count only once it has created the next manifest, which only one call can.
"""

import hashlib
import os
import pickle
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from io import UnsupportedOperation
from typing import IO, Any

import cloudpickle
import fsspec

#: The format of the manifests and of the folders. A partition has that of any pickle.
FORMAT = 1
_HEADER = re.compile(rb"sklfts store, format (\d+), sha256 (\w+)\n")
_FILE = re.compile(r"after-\d+/(rows|partition|done)-[-0-9a-f]{32,}")
_ENTRY = re.compile(r"(manifest|after)-(\d+)")


class Store:
    """A folder that the driver and all workers reach."""

    def __init__(self, url: Any, options: dict[str, Any] | None) -> None:
        if not isinstance(url, str | os.PathLike) or not os.fspath(url):
            raise TypeError(f"store must be a path or an fsspec URL; got {url!r}.")
        self.url = os.fspath(url)
        self.fs, self._root = fsspec.core.url_to_fs(self.url, **options or {})

    def _path(self, name: str) -> str:
        return f"{self._root.rstrip('/')}/{name}"

    def names_in(self, folder: str = "") -> list[str]:
        """Return what a folder holds now, each with the folder before it."""
        self.fs.invalidate_cache()
        try:
            paths = self.fs.ls(self._path(folder), detail=False)
        except FileNotFoundError:
            return []
        names = (path.rstrip("/").rpartition("/")[2] for path in paths)
        return [f"{folder}/{name}".lstrip("/") for name in names]

    def remove(self, names: Collection[str]) -> None:
        """Remove what can be. Whatever stays is tried again after a later call."""
        for name in names:
            with suppress(OSError):
                self.fs.rm(self._path(name), recursive=True)

    @contextmanager
    def _new_file(self, name: str, mode: str = "wb") -> Iterator[IO[bytes]]:
        """Write a file through to the disk, or else remove it."""
        path = self._path(name)
        self.fs.makedirs(path.rpartition("/")[0], exist_ok=True)
        try:
            file = self.fs.open(path, mode)
        except (NotImplementedError, ValueError):  # it cannot create exclusively
            if self.fs.exists(path):
                raise FileExistsError(path) from None
            file = self.fs.open(path, "wb")
        try:
            with file:
                yield file
                file.flush()
                with suppress(UnsupportedOperation, AttributeError):
                    os.fsync(file.fileno())
        except FileExistsError:  # an object store tells only now, and it is another's
            raise
        except BaseException:
            self.remove([name])
            raise

    def write(self, name: str, value: Any) -> None:
        """Pickle a value, also one whose class is defined in a script."""
        with self._new_file(name) as file:
            cloudpickle.dump(value, file)

    def read(self, name: str) -> Any:
        """Undo :meth:`write`."""
        try:
            with self.fs.open(self._path(name), "rb") as file:
                return pickle.load(file)
        except FileNotFoundError:
            raise FileNotFoundError(
                f"The store {self.url!r} has no {name}. All workers must reach it. It "
                "keeps only the two newest versions, so after later updates, open it "
                "and ask again."
            ) from None
        except (pickle.UnpicklingError, EOFError) as error:
            raise ValueError(
                f"The file {name} of the store {self.url!r} is damaged: {error}"
            ) from None

    def write_record(self, name: str, value: Any, mode: str = "wb") -> None:
        """Write a small value behind the format's number and a checksum."""
        body = cloudpickle.dumps(value)
        digest = hashlib.sha256(body).hexdigest()
        with self._new_file(name, mode) as file:
            file.write(
                f"sklfts store, format {FORMAT}, sha256 {digest}\n".encode() + body
            )

    def _whole_record(self, name: str) -> bytes | None:
        try:
            data = self.fs.cat_file(self._path(name))
        except FileNotFoundError:
            return None
        if not (header := _HEADER.match(data)):
            return None
        if (number := int(header[1])) > FORMAT:
            raise ValueError(
                f"The store {self.url!r} has format {number}, from a newer release of "
                f"sklfts; this one reads formats up to {FORMAT}. Upgrade sklfts."
            )
        body = data[header.end() :]
        return body if hashlib.sha256(body).hexdigest().encode() == header[2] else None

    def read_record(self, name: str) -> Any:
        """Undo :meth:`write_record`; None if the record is absent or torn."""
        body = self._whole_record(name)
        return None if body is None else pickle.loads(body)

    def _numbers(self, kind: str) -> list[int]:
        found = map(_ENTRY.fullmatch, self.names_in())
        return sorted(int(own[2]) for own in found if own and own[1] == kind)

    def newest(self, below: float = float("inf")) -> int:
        """Return the number of the newest whole manifest, or 0."""
        numbers = (n for n in self._numbers("manifest")[::-1] if n < below)
        return next((n for n in numbers if self._whole_record(f"manifest-{n}")), 0)

    def _refusal(self) -> RuntimeError:
        return RuntimeError(
            f"Another writer has changed the store {self.url!r} since this model read "
            "it, so this call is refused. Open it with DaskForecaster.open, and repeat "
            "the call."
        )

    def require_newest(self, version: int) -> None:
        """Refuse to go on from a version that another writer has left behind."""
        if self.newest() != version:
            raise self._refusal()

    def commit(self, base: int, manifest: Any) -> int:
        """Make a manifest the version after ``base``, and return its number."""
        number = max([base, *self._numbers("manifest")]) + 1  # past any torn ones
        self.require_newest(base)
        try:
            self.write_record(name := f"manifest-{number}", manifest, "xb")
        except FileExistsError:
            raise self._refusal() from None
        # A manifest that looked torn may just have been on its way.
        if self.newest(below=number) != base or not self._whole_record(name):
            self.remove([name])
            raise self._refusal()
        return number

    def prune(self, base: int, version: int, files: Collection[str]) -> None:
        """Remove what is older than a version, but the ``base`` and some files."""
        with suppress(OSError):
            old = (n for n in self._numbers("manifest") if n < version and n != base)
            self.remove([f"manifest-{n}" for n in old])
            for folder in (f"after-{n}" for n in self._numbers("after") if n < version):
                names = self.names_in(folder)
                unused = [k for k in names if k not in files and _FILE.fullmatch(k)]
                self.remove([folder] if unused == names else unused)
