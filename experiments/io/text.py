"""Bytes to text, in whatever encoding a file was saved."""

import codecs
import logging
import re
import unicodedata
from pathlib import Path

from orchestrator.errors import InputError

log = logging.getLogger("hivesift")

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_LONGEST_TEXT_MB = 200
# Western text seldom has the letters Ð Ý Þ ð ý þ, whose bytes are Turkish Ğ İ Ş ğ ı ş.
_TURKISH_BYTES = b"\xd0\xdd\xde\xf0\xfd\xfe"


def fold(name: str) -> str:
    """A name without its letter case and spacing. All four Turkish i's count as one letter."""
    plain = unicodedata.normalize("NFKC", name).replace("İ", "i").replace("ı", "i")
    return " ".join(plain.casefold().split())


def read_bytes(path: Path, limit_mb: int) -> bytes:
    try:
        if (size_mb := path.stat().st_size / 1e6) > limit_mb:
            raise InputError(f"{path} has {size_mb:,.0f} MB; the limit is {limit_mb:,} MB")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {(error.strerror or str(error)).lower()}") from None


def read_text(path: Path, encoding: str | None = None, limit_mb: int = _LONGEST_TEXT_MB) -> str:
    """The file's text, with `\\n` line ends. A guessed code page is announced."""
    content = read_bytes(path, limit_mb)
    try:
        text = content.decode(encoding) if encoding else _decode(content, path)
    except LookupError:
        raise InputError(f"{path}: there is no encoding '{encoding}'") from None
    except UnicodeError as error:
        raise InputError(f"{path} cannot be decoded: {error}") from None
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{path} is not a text file")
    text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text)


def _decode(content: bytes, path: Path) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(encoding)
    even, odd = content[0:4096:2].count(0), content[1:4096:2].count(0)
    if max(even, odd) > 10 * min(even, odd) + min(len(content), 4096) / 8:
        return content.decode("utf-16-be" if even > odd else "utf-16-le")
    try:
        return content.decode()
    except UnicodeDecodeError:
        if b"\0" in content.rstrip(b"\0"):
            raise InputError(f"{path} is not a text file") from None
    mostly = content.decode(errors="surrogateescape")
    strays = re.compile("[\udc80-\udcff]")
    if len(re.findall("[\x80-\ud7ff]", mostly)) > len(strays.findall(mostly)):
        log.warning("%s is UTF-8 with stray bytes, which are read as cp1252.", path.name)
        return strays.sub(lambda m: bytes([ord(m[0]) & 255]).decode("cp1252", "replace"), mostly)
    encoding = _code_page(content)
    log.info("%s is not UTF-8. Read as %s; data.encoding sets another.", path.name, encoding)
    return content.decode(encoding, errors="replace")


def _code_page(content: bytes) -> str:
    """Judged on the words with a byte beyond ASCII, since a table is mostly numbers."""
    from charset_normalizer import from_bytes

    words = list(
        dict.fromkeys(re.findall(rb"[A-Za-z]*[\x80-\xff][A-Za-z\x80-\xff]*", content[: 1 << 22]))
    )
    sample = b" ".join(words[:2000])
    latin = sum(byte < 128 and byte != 32 for byte in sample) > sum(byte > 127 for byte in sample)
    if not latin and max(map(len, words), default=0) > 2:
        scripts = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949"]
        if best := from_bytes(sample, cp_isolation=scripts).best():
            return best.encoding
    # These bytes are Polish or Czech letters, and symbols that no Western word has inside it.
    if re.search(rb"[a-z][\xb3\xb9\xbf\x9f\x9d][a-z]|[\x8f\x9d\x8d]", sample):
        return "cp1250"
    return "cp1254" if any(byte in sample for byte in _TURKISH_BYTES) else "cp1252"
