"""The files that a path stands for: itself, or those in a folder or a zip."""

import glob
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from loadmix.errors import InvalidInput, TooLarge
from loadmix.formats import limits
from loadmix.formats.account import listed, unreadable
from loadmix.formats.sources.source import FileSource

MOST_FILES = 100_000
MOST_BYTES = 4 * 2**30  # of all the files of a command, once unpacked

_LITTER = re.compile(r"(^|/)(\.[^/]|__MACOSX/|~\$|thumbs\.db$|desktop\.ini$)", re.IGNORECASE)
_NOT_DATA = re.compile(
    r"(^|/)(readme|licen[cs]e)[^/]*$|~$|\.(md|pdf|docx?|html?|png|jpe?g|log|py|sh|md5|sha\d+"
    r"|bak|tmp|part|partial|crdownload)$",
    re.IGNORECASE,
)
_WORKBOOK_PARTS = {"[Content_Types].xml", "content.xml"}
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError)


class Member(NamedTuple):
    path: str
    part: zipfile.ZipInfo | None = None  # where the path is a zip
    data: bytes | None = None  # of a pipe, which can be read only once

    @property
    def name(self) -> str:
        return self.path if self.part is None else f"{self.path}/{self.part.filename}"


class Listing(NamedTuple):
    members: list[Member]
    left_out: list[str]  # what is plainly not data, and empty files


class FileShelf:
    """Lists and reads the files of one command. Listing reads no data, so limits refuse quickly."""

    def __init__(self) -> None:
        self._files = self._bytes = 0
        self._archive: zipfile.ZipFile | None = None  # the last one that was read from

    def close(self) -> None:
        if self._archive:
            self._archive.close()
        self._archive = None

    def members_of(self, source: FileSource) -> Listing:
        found, path = Listing([], []), source.path
        if source.data is not None:
            found.members.append(Member(path, data=source.data))
        elif os.path.isdir(path):
            self._add_folder(path, found)
        elif os.path.isfile(path):
            self._add_file(path, found)
        elif not os.path.lexists(path) and (matches := sorted(glob.glob(path, recursive=True))):
            for match in matches:
                self._add_entry(match, os.path.basename(match), found)
        else:
            found.members.append(Member(path, data=read_file(path)))
        if not found.members:
            others = f" Left out: {listed(found.left_out, 5)}." if found.left_out else ""
            raise unreadable(f"{path} holds no file of data.{others}")
        return found

    def read(self, member: Member) -> bytes:
        if member.data is not None:
            return member.data
        if member.part is None:
            return read_file(member.path)
        limits.check_file_size(member.part.file_size)
        with _refusing(member.path), self._opened(member.path).open(member.part) as part:
            # Given a size, a part that understates its own fails before it fills the memory.
            return part.read(member.part.file_size + 1)

    def _opened(self, path: str) -> zipfile.ZipFile:
        if self._archive is None or self._archive.filename != path:
            self.close()
            self._archive = zipfile.ZipFile(path)
        return self._archive

    def _add_folder(self, folder: str, found: Listing) -> None:
        with _refusing(folder):
            names = sorted(os.listdir(folder))
        self._check(len(names), 0)
        for name in names:
            self._add_entry(os.path.join(folder, name), name, found)

    def _add_entry(self, path: str, name: str, found: Listing) -> None:
        if _LITTER.search(name):
            return
        if os.path.isdir(path) and not os.path.islink(path):
            self._add_folder(path, found)
        elif os.path.isfile(path) and os.path.getsize(path) and not _NOT_DATA.search(name):
            self._add_file(path, found)
        else:
            self._count(0)
            found.left_out.append(path)

    def _add_file(self, path: str, found: Listing) -> None:
        with _refusing(path), open(path, "rb") as file:
            start, size = file.read(4), file.seek(0, os.SEEK_END)
            if start.startswith(b"\x1f\x8b") and size > 4:  # gzip ends with the unpacked size
                file.seek(-4, os.SEEK_END)
                size = min(int.from_bytes(file.read(), "little"), limits.most_unpacked(size))
        if start == b"PK\x03\x04":
            with _refusing(path):
                parts = self._opened(path).infolist()
            if not _WORKBOOK_PARTS & {part.filename for part in parts}:
                self._add_parts(path, size, parts, found)
                return
        self._count(size)
        found.members.append(Member(path))

    def _add_parts(
        self, path: str, packed: int, parts: list[zipfile.ZipInfo], found: Listing
    ) -> None:
        most = max(limits.most_unpacked(packed), packed * limits.MOST_PACKING)
        if sum(part.file_size for part in parts) > most:
            detail = f"{path} unpacks to more than {most >> 20} MiB, the limit for its size."
            raise TooLarge("file_too_large", f"{detail} Unpack it first.", "file")
        for part in sorted(parts, key=lambda part: part.filename):
            if part.is_dir() or _LITTER.search(part.filename):
                continue
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise unreadable(f"{path} is packed in an unusual way. Unpack it first.")
            self._count(part.file_size)
            if len(parts) > 1 and (_NOT_DATA.search(part.filename) or not part.file_size):
                found.left_out.append(Member(path, part).name)
            else:
                found.members.append(Member(path, part))

    def _count(self, size: int) -> None:
        self._check(1, size)
        self._files, self._bytes = self._files + 1, self._bytes + size

    def _check(self, files: int, size: int) -> None:
        if self._files + files > MOST_FILES:
            raise too_much(f"{MOST_FILES:,} files")
        if self._bytes + size > MOST_BYTES:
            raise too_much(f"{MOST_BYTES >> 30} GiB, once unpacked")


def too_much(limit: str) -> TooLarge:
    detail = f"One command reads at most {limit}. Take a shorter period, or fewer experts."
    return TooLarge("file_too_large", detail, "file")


def read_file(path: str | Path) -> bytes:
    with _refusing(path), open(path, "rb") as file:
        size = os.fstat(file.fileno()).st_size
        limits.check_file_size(size)
        data = file.read((size or limits.LARGEST_FILE) + 1)  # a pipe has no size
    limits.check_file_size(len(data))
    return data


@contextmanager
def _refusing(path: str | Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        detail = f"Cannot read {path}: {error.strerror or error}. Check the path."
        raise InvalidInput("unreadable_file", detail, "file") from None
    except _DAMAGE:
        raise unreadable(f"{path} is damaged or locked. Save or download it again.") from None
