"""The one way in which a command writes its output folder.

A record in `.erm/` holds the digest of each file that the command wrote, and only a file that still has that digest is
ever replaced or deleted. No system renames several files at once, so a new run is first stored whole in `.erm/`. Then
all the old files go before any new one comes, and `finish_writing` completes that if the process is killed meanwhile.
"""

import contextlib
import hashlib
import itertools
import json
import logging
import os
import shutil
import signal
import threading
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from erm_gym.errors import InputError
from erm_gym.storage import check_format, file_digest

FORMAT = 1
RECORDS = ".erm"
_RECORD = ".record"  # in a pending run, until the old run's files are gone
_HEAD_BYTES = 2**20


class Layout(NamedTuple):
    """The files that a command may write, each with a marker: some bytes that it always has near its start.

    If a folder has no record, the first file's marker tells an earlier run from a user's files of the same names.
    """

    command: str
    files: Mapping[str, bytes]


class Output:
    """A folder for one run. A file that is in the way is refused here, before the work, and again by `write`."""

    def __init__(
        self, folder: Path, layout: Layout, inputs: Iterable[Path] = (), without: Collection[str] = ()
    ) -> None:
        """`inputs` are files, or folders of them. `without` names the layout's files that this run will not have."""
        self.folder, self._layout, self._inputs = folder, layout, [path for path in inputs if path.exists()]
        nearest = next(path for path in [folder, *folder.absolute().parents] if path.exists())
        if not nearest.is_dir():
            raise InputError(f"{nearest} is a file. Give --out the name of a folder.")
        if not os.access(nearest, os.W_OK):
            raise InputError(f"Cannot write to {nearest}. Choose another --out.")
        finish_writing(folder)
        self._replaceable([name for name in layout.files if name not in without])

    def write(self, files: Mapping[str, bytes | str], keep_others: bool = False) -> None:
        """Put these files in place of the earlier run's: all of those, or with `keep_others` those of these names."""
        contents = {
            name: each.encode(errors="replace") if isinstance(each, str) else each for name, each in files.items()
        }
        records = self.folder / RECORDS
        records.mkdir(parents=True, exist_ok=True)
        with _locked(self.folder):
            _finish(self.folder)
            recorded = _recorded(records / f"{self._layout.command}.json")
            old = {
                name: digest for name, digest in self._replaceable(files).items() if name in files or not keep_others
            }
            new = {name: hashlib.sha256(content).hexdigest() for name, content in contents.items()}
            record = {"format": FORMAT, "files": recorded | new if keep_others else new, "replaces": old}
            shutil.rmtree(draft := records / "draft", ignore_errors=True)
            try:
                draft.mkdir()
                for name, content in {**contents, _RECORD: json.dumps(record, indent=1).encode()}.items():
                    (draft / name).write_bytes(content)
                self._keep_copies([name for name in old if name not in recorded and old[name] != new.get(name)])
                with _signals_deferred():
                    draft.rename(records / f"{self._layout.command}.pending")
                    _finish(self.folder)
            finally:
                shutil.rmtree(draft, ignore_errors=True)

    def _replaceable(self, wanted: Collection[str]) -> dict[str, str]:
        """The digests of the earlier run's files that may go. Any other file of a `wanted` name is refused."""
        command, found = self._layout.command, {}
        recorded = _recorded(self.folder / RECORDS / f"{command}.json")
        unrecorded = self._unrecorded()
        for name in dict.fromkeys([*wanted, *recorded, *unrecorded]):
            if not os.path.lexists(path := self.folder / name):
                continue
            if self._is_input(path):
                fault = "is an input of this run. Choose another --out"
            elif name not in recorded and name not in unrecorded:
                fault = f"already exists, and erm {command} did not write it. Choose another --out, or move the file"
            elif (digest := _digest(path)) is None or digest != recorded.get(name, digest):
                fault = f"was edited after erm {command} wrote it. Choose another --out, or rename or delete the file"
            else:
                found[name] = digest
                continue
            if name in wanted:
                raise InputError(f"{path} {fault}.")
        return found

    def _is_input(self, path: Path) -> bool:
        places = [path, *path.resolve().parents] if path.exists() else []
        return any(place.samefile(given) for place in places for given in self._inputs)

    def _unrecorded(self) -> list[str]:
        """The files of a run that has no record, because the first release wrote it or it was copied without one."""
        recorded = {name for record in (self.folder / RECORDS).glob("*.json") for name in _recorded(record)}
        files = self._layout.files
        found = [name for name in files if name not in recorded and _has_mark(self.folder / name, files[name])]
        return found if next(iter(files)) in found else []

    def _keep_copies(self, names: list[str]) -> None:
        """Copy files of a run without a record to `earlier-run-N`, since nobody can tell whether they were edited."""
        if names:
            folders = (self.folder / f"earlier-run-{number}" for number in itertools.count(1))
            (copies := next(folder for folder in folders if not os.path.lexists(folder))).mkdir()
            for name in names:
                shutil.copy2(self.folder / name, copies)
            logging.getLogger(__name__).warning("The earlier run may have been edited, so it is kept in %s.", copies)


def finish_writing(folder: Path) -> None:
    """Complete a run whose command was killed while it put the files in place. Call this before reading a folder."""
    if any((folder / RECORDS).glob("*.pending")):
        with _locked(folder), _signals_deferred():
            _finish(folder)


def _finish(folder: Path) -> None:
    """Put each pending run in place. Every step can be repeated, so this resumes wherever it was stopped."""
    for pending in list((folder / RECORDS).glob("*.pending")):
        if (pending / _RECORD).exists():
            for name, digest in _recorded(pending / _RECORD, "replaces").items():
                if _digest(folder / name) == digest:
                    (folder / name).unlink()
            (pending / _RECORD).replace(pending.with_suffix(".json"))
        for file in sorted(pending.iterdir()):
            if os.path.lexists(path := folder / file.name):
                raise InputError(f"{path} is in the way of a run that was stopped as it was written. Move the file.")
            file.rename(path)
        pending.rmdir()


def _recorded(record: Path, part: str = "files") -> dict[str, str]:
    """Digests by the name of a file in the folder itself. A damaged record counts as none."""
    try:
        content = json.loads(record.read_bytes())
        version, digests = content["format"], content[part].items()
    except (FileNotFoundError, ValueError, LookupError, TypeError, AttributeError):
        return {}
    check_format(record, version, FORMAT)
    return {name: digest for name, digest in digests if Path(name).name == name}


def _digest(path: Path) -> str | None:
    return file_digest(path).hex() if path.is_file() and not path.is_symlink() else None


def _has_mark(path: Path, mark: bytes) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return mark in file.read(_HEAD_BYTES)


def _locked(folder: Path) -> contextlib.AbstractContextManager:
    from filelock import FileLock

    return FileLock(folder / RECORDS / "lock")


@contextlib.contextmanager
def _signals_deferred() -> Iterator[None]:
    """Ctrl-C and `kill` take effect after the block. Only the main thread may set a handler."""
    caught: list[int] = []
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    handlers = {number: signal.signal(number, lambda number, _: caught.append(number)) for number in numbers}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for received in caught:
            signal.raise_signal(received)
