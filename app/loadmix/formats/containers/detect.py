"""The kind of a file, told from its bytes."""

import gzip
import io
import re
import zipfile
import zlib
from datetime import tzinfo

from loadmix.formats import limits
from loadmix.formats.account import Account, listed, shown, unreadable
from loadmix.formats.cells import Cells, CleanCells
from loadmix.formats.containers.binary import inspect_workbook, read_parquet, read_workbook
from loadmix.formats.containers.delimited import read_delimited
from loadmix.formats.containers.encoding import decode
from loadmix.formats.containers.entsoe import read_entsoe
from loadmix.formats.containers.json_tables import read_json
from loadmix.formats.options import ReadOptions

_ZIP, _GZIP, _XLS, _PARQUET, _PDF = (
    b"PK\x03\x04",
    b"\x1f\x8b",
    b"\xd0\xcf\x11\xe0",
    b"PAR1",
    b"%PDF",
)
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError)
_JSON = re.compile(r'\s*(\{\s*["}]|\[\s*([\[{\]"]|[-\d.]+\s*,))')
_XML = re.compile(r"\s*<([?!]|[\w:.-]+(\s|/>|>\s*<))")
_FENCE = re.compile(r"\A\s*```\w*|```\s{0,9}\Z")


def read_cells(
    data: bytes, options: ReadOptions, zone: tzinfo, account: Account, packed: bool = False
) -> Cells | CleanCells:
    """`packed` says that the data came out of an archive, and so may not be another."""
    limits.check_file_size(len(data))
    if data.startswith(_PDF):
        raise unreadable("The file is a PDF document. Save its table as xlsx or CSV.")
    if data.startswith(_PARQUET):
        return read_parquet(data, account)
    if data.startswith((_ZIP, _GZIP, _XLS)):
        content = None if data.startswith(_XLS) else _unpack(data, account)
        if content is None:
            return read_workbook(data, options, account)
        if packed:
            raise unreadable("The file is an archive within an archive. Unpack it first.")
        return read_cells(content, options, zone, account, packed=True)
    text = decode(data, options.encoding, account)
    if "```" in text[:20]:
        text = _FENCE.sub("", text)
    if not text.strip():
        raise unreadable("The file is empty. It needs a header and at least one row.")
    if _XML.match(text):
        return read_entsoe(text, zone, options, account)
    if _JSON.match(text):
        return read_json(text, options, account)
    return read_delimited(text, options, account)


def _unpack(data: bytes, account: Account) -> bytes | None:
    """None for a workbook."""
    try:
        if data.startswith(_GZIP):
            return _gunzip(data, account)
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            _check_archive(archive, len(data))
            if {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
                inspect_workbook((_read(archive, name) for name in archive.namelist()), account)
                return None
            return _only_file(archive, account)
    except (*_DAMAGE, UnicodeError):
        raise unreadable("The file is damaged or locked. Save or download it again.") from None


def _gunzip(data: bytes, account: Account) -> bytes:
    with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
        content = file.read(limits.most_unpacked(len(data)) + 1)
    limits.check_unpacked(len(content), len(data))
    account.say("Unpacked from gzip")
    return content


def _check_archive(archive: zipfile.ZipFile, size: int) -> None:
    members = archive.infolist()
    limits.check_count(len(members), 2000, "parts")
    limits.check_unpacked(sum(member.file_size for member in members), size)
    for member in members:
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise unreadable("The archive is packed in an unusual way. Unpack it first.")
        if member.header_offset < 0:
            raise zipfile.BadZipFile


def _read(archive: zipfile.ZipFile, name: str) -> bytes:
    """Given a size, a part that understates its own fails before it fills the memory."""
    with archive.open(name) as part:
        return part.read(archive.getinfo(name).file_size + 1)


def _only_file(archive: zipfile.ZipFile, account: Account) -> bytes:
    names = [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX/|^$", name)]
    if len(names) != 1:
        raise unreadable(f"The archive must hold one file. It holds {listed(names, 10)}.")
    account.say(f"Unpacked {shown(names[0])} from a zip archive")
    return _read(archive, names[0])
