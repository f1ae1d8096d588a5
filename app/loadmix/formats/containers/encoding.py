"""Bytes to text."""

import codecs
import re
from contextlib import suppress

from loadmix.errors import InvalidInput
from loadmix.formats.account import Account, shown, unreadable
from loadmix.formats.options import option

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_CHARSETS = {"idna", "punycode", "unicode-escape", "raw-unicode-escape", "undefined"}
_DECLARED = re.compile(rb"\s*<\?xml[^>]{0,100}encoding=[\"']([\w.-]{1,40})")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_STRAY_AS_WESTERN = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)
}
# Two kana or common kanji in a row. No other usual code page has letters at these first bytes.
_JAPANESE = re.compile(rb"(?:[\x81-\x84\x88-\x98][\x40-\xfc]){2}")
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gb18030", "cp949"]


def decode(data: bytes, encoding: str | None, account: Account) -> str:
    encoding = encoding or _marked(data)
    text = _decode_as(data, encoding) if encoding else data[:4096].decode("latin-1")
    head = text[:4096].rstrip("\0")
    if len(_CONTROL.findall(head)) > 4 + len(head) // 20:
        raise unreadable(
            "The file is not text. Send CSV, a workbook, Parquet, JSON or ENTSO-E XML."
        )
    if encoding:
        account.say(f"Encoding: {codecs.lookup(encoding).name}")
    else:
        text = _unmarked(data, account)
    return text.replace("\ufeff", "").replace("\0", "").rstrip("\x1a")


def _marked(data: bytes) -> str | None:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    head = data[:400]
    for nulls, name in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if nulls.count(0) > len(head) // 3:
            return name
    declared = _DECLARED.match(head)
    if declared and not declared[1].lower().startswith(b"utf"):
        return declared[1].decode()
    return None


def _decode_as(data: bytes, encoding: str) -> str:
    remedy = f"Name the right one, as in {option('encoding', 'cp1252')}."
    try:
        if codecs.lookup(encoding).name in _NOT_CHARSETS:
            raise LookupError(encoding)
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        row = data.count(b"\n", 0, error.start) + 1
        detail = f"Row {row} is not in the encoding {shown(encoding)}. {remedy}"
    except (LookupError, ValueError):
        detail = f"{shown(encoding)} is not a text encoding. {remedy}"
    raise InvalidInput("invalid_encoding", detail, "encoding")


def _unmarked(data: bytes, account: Account) -> str:
    try:
        text = data.decode()
    except UnicodeDecodeError:
        text, name = _legacy(data)
        account.warn(
            "encoding_assumed",
            f"The file is not UTF-8 and was read as {name}. If names look wrong, give its "
            f"encoding, as in {option('encoding', 'cp1250')}.",
        )
    else:
        name = "utf-8"
    account.say(f"Encoding: {name}")
    return text


def _legacy(data: bytes) -> tuple[str, str]:
    """Western text has lone accents; whole words of high bytes are another script."""
    head = data[:65_536]
    escaped = head.decode(errors="surrogateescape")
    valid, stray = (len(re.findall(each, escaped)) for each in ("[\x80-\ud7ff]", "[\udc80-\udcff]"))
    if valid < stray and _JAPANESE.search(head):
        with suppress(UnicodeDecodeError):
            return data.decode("cp932"), "Shift-JIS"
    if re.search("[\udc80-\udcff]{3}", escaped):
        name = _other_script(head)
        return data.decode(name, "replace"), name
    if valid >= stray:
        mended = data.decode(errors="surrogateescape").translate(_STRAY_AS_WESTERN)
        return mended, "utf-8 with stray cp1252 letters"
    return data.decode("cp1252", "replace"), "cp1252"


def _other_script(head: bytes) -> str:
    """Many code pages decode the same bytes: one counts only if it gives a known language."""
    from charset_normalizer import from_bytes

    cells = [cell for cell in re.split(rb"[\r\n\t,;]", head) if not cell.isascii()]
    best = from_bytes(b" ".join(dict.fromkeys(cells)), cp_isolation=_OTHER_SCRIPTS).best()
    if best and best.coherence > 0:
        return best.encoding
    row = head.count(b"\n", 0, head.index(cells[0])) + 1
    detail = (
        f"Row {row} is not UTF-8, and is too short to tell its code page. Save the file as UTF-8, "
        f"or name its encoding, as in {option('encoding', 'cp1251')}."
    )
    raise InvalidInput("ambiguous_encoding", detail, "encoding")
