"""From the bytes of a text file to plain UTF-8."""

from __future__ import annotations

import codecs
import re

from ..log import Log

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# What other code pages look like when read as cp1252: a run of accented letters, a byte that it
# leaves undefined, a symbol inside a word or an accented capital after a small letter.
_NOT_WESTERN = re.compile(
    r"[\xc0-\xff]{4}|\ufffd|[a-z][\xc0-\xde\u0152\u0160\u017d\u0178]"
    r"|[A-Za-z][^\x00-\x7f\xc0-\xff\xa0\xad\xb4\xb7\u0152-\u017e\u2013\u2014\u2018\u2019]+[a-z]"
    r"|[^\x00-\x7f\xc0-\xff\xa0]{2}[^\x00-\x7f]"
)


def _unmarked_encoding(data: bytes, log: Log) -> str:
    head = data[:4096]
    if head.count(0) > len(head) // 8:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if data.isascii():
        return "utf-8"
    text = data.decode("utf-8", "replace")
    invalid = text.count("\ufffd") - data.count("\ufffd".encode())
    # Legacy text is seldom valid UTF-8 by chance, so a minority of bad bytes is a damaged file.
    if 2 * invalid <= len(text) - len(text.encode("ascii", "ignore")):
        return "utf-8"
    # Detectors cannot tell the Latin code pages apart on a few names, so the commonest one wins
    # wherever it reads well.
    if not _NOT_WESTERN.search(data.decode("cp1252", "replace")):
        return "cp1252"
    import charset_normalizer

    guess = charset_normalizer.from_bytes(data).best()
    if guess is None:
        raise ValueError("The file is not text in any encoding that we know. Pass encoding=.")
    log.doubt(
        "encoding",
        f"The file is not UTF-8, and was read as {guess.encoding}, which is a guess. If the node "
        "labels look wrong, pass encoding=.",
    )
    return guess.encoding


def _as_utf8(data: bytes, encoding: str) -> bytes:
    try:
        if codecs.lookup(encoding).name != "utf-8":
            return data.decode(encoding).encode()
        if not data.isascii():
            data.decode()
        return data
    except LookupError:
        raise ValueError(f"encoding={encoding!r} is not an encoding, such as 'cp1252'.") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(
            f"The file is not valid {encoding} in line {line}. Save all of it in one encoding, "
            "or name the right one with encoding=."
        ) from None


def decode(data: bytes, encoding: str | None, log: Log) -> bytes:
    """Return UTF-8 with plain line ends and no byte-order marks; no copy, if it is so already."""
    if encoding is not None and not isinstance(encoding, str):
        raise ValueError(f"encoding must be a name such as 'cp1252', not {encoding!r}.")
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    encoding = encoding or marked or _unmarked_encoding(data, log)
    if encoding != "utf-8":
        log.note("encoding", f"encoding={encoding!r}")
    data = _as_utf8(data, encoding)
    # Files that were joined carry marks in the middle; old DOS tools end a file with Ctrl-Z.
    if codecs.BOM_UTF8[:1] in data:
        data = data.replace(codecs.BOM_UTF8, b"")
    data = data.rstrip(b"\x1a\x00")
    if b"\x00" in data:
        line = data.count(b"\n", 0, data.index(b"\x00")) + 1
        raise ValueError(
            f"The file has a NUL byte in line {line}, so it is damaged, or in none of the formats "
            "that are read. Save it again as CSV."
        )
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data
