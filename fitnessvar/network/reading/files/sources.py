"""From a path, folder, pattern, list or archive to each file's bytes, and a text's to UTF-8."""

from __future__ import annotations

import bz2
import codecs
import contextlib
import glob
import gzip
import io
import lzma
import os
import re
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any

from ...._checks import require_memory
from ..rules import Log

_COMPRESSED: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh[1-9]1AY&SY": bz2, rb"\xfd7zXZ": lzma}
_DAMAGED = (zipfile.BadZipFile, tarfile.TarError, lzma.LZMAError, zlib.error, EOFError, OSError)
# Reading takes at most about this many bytes of memory for each byte of text.
_EXPANSION = 10
_DEEPEST = 3
_CHUNK = 2**22
# Beyond this many bytes, compressed data are measured before any more of them are kept.
_UNMEASURED = 2**27
# What lies beside the data in a folder or an archive.
_NO_DATA = re.compile(
    r"(?i)^(\.|~\$|_|read_?me|licen[cs]e|codebook|thumbs\.db|desktop\.ini)"
    r"|\.(md|rst|pdf|docx?|html?|py|r|do|ipynb|png|jpe?g|log|bib)$"
)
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


def require_room(nbytes: float, what: str = "Reading this file") -> None:
    """Refuse a file that would not fit in memory."""
    require_memory(
        nbytes,
        what,
        "Filter or aggregate it first, and pass the frame to TemporalNetwork.from_edgelist.",
    )


@dataclass(frozen=True, eq=False)
class File:
    """The uncompressed content of a file, and its name without the compression's suffix."""

    data: bytes
    name: str


def _expand(path: Any) -> list[Any]:
    """List the open files and the paths that ``path`` stands for."""
    if hasattr(path, "read"):
        return [path]
    if isinstance(path, (list, tuple, Iterator)):
        if not (files := [file for item in path for file in _expand(item)]):
            raise ValueError("The list of files is empty. Check the pattern that made it.")
        return files
    if not isinstance(path, (str, os.PathLike)):
        raise ValueError(
            f"path must be a file name, a list of them or an open file, not a "
            f"{type(path).__name__}. For a frame, use TemporalNetwork.from_edgelist."
        )
    if re.match(r"(?i)(https?|ftps?|s3|gs):/|[a-z]{2,}://", str(path)):
        raise ValueError(
            f"{str(path)!r} is a URL, and only local files are read. Download it first, or read "
            "it with pandas and pass the frame to TemporalNetwork.from_edgelist."
        )
    path = Path(path).expanduser()
    if path.is_dir():
        files = [x for x in path.iterdir() if x.is_file() and not _NO_DATA.search(x.name)]
        if not files:
            raise ValueError(
                f"The folder {path} holds no data file. For its subfolders, give a pattern such "
                f"as {str(path / '*' / '*.csv')!r}."
            )
        return sorted(files)
    if not path.exists() and re.search(r"[*?[]", str(path)):
        files = [Path(x) for x in glob.glob(str(path), recursive=True) if os.path.isfile(x)]
        if not files:
            raise FileNotFoundError(f"No file matches {str(path)!r}. Check the pattern.")
        return sorted(x for x in files if not x.name.startswith("~$"))
    return [path]


class _Opener:
    """Reads files against one allowance of memory."""

    def __init__(self) -> None:
        self.size = 0

    def _chunks(self, stream: Any, done: int) -> Iterator[bytes]:
        while chunk := stream.read(_CHUNK):
            done += len(chunk)
            require_room(_EXPANSION * (self.size + done))
            yield chunk.encode() if isinstance(chunk, str) else chunk

    def read(self, stream: Any, *, rewinds: bool = False) -> bytes:
        content = io.BytesIO()
        for chunk in self._chunks(stream, 0):
            content.write(chunk)
            if rewinds and content.tell() >= _UNMEASURED:
                rest = sum(map(len, self._chunks(stream, content.tell())))
                stream.seek(content.tell())
                content.write(stream.read(rest))
        return content.getvalue()

    def _members(self, data: bytes, name: str) -> Iterator[tuple[Any, str]] | None:
        """Return the streams inside compressed data, with their names; None if it is plain."""
        for magic, module in _COMPRESSED.items():
            if re.match(magic, data):
                inner = re.sub(r"(?i)\.(gz|gzip|bz2|xz)$", "", name)
                return iter([(module.open(io.BytesIO(data)), inner)])
        if data[257:262] == b"ustar":
            tar = tarfile.TarFile(fileobj=io.BytesIO(data))
            files = _data_files([x.name for x in tar if x.isfile()])
            return ((tar.extractfile(x), x) for x in files)
        if not data.startswith(b"PK\x03\x04"):
            return None
        archive = zipfile.ZipFile(io.BytesIO(data))
        if any(member.flag_bits & 1 for member in archive.infolist()):
            raise ValueError("The archive is locked with a password. Unpack it, and read the file.")
        require_room(_EXPANSION / 4 * sum(member.file_size for member in archive.infolist()))
        members = archive.namelist()
        if "xl/workbook.xml" in members:
            return None
        if "content.xml" in members or "xl/workbook.bin" in members:
            kind = "OpenDocument sheets" if "content.xml" in members else "Binary workbooks (.xlsb)"
            raise ValueError(f"{kind} are not read. Save the file as .xlsx or CSV.")
        return ((archive.open(x), x) for x in _data_files(members))

    def unpack(self, data: bytes, name: str, depth: int = 0) -> list[File]:
        try:
            members = self._members(data, name) if depth < _DEEPEST else None
            if members is None:
                self.size += len(data)
                return [File(data, name)]
            files = []
            for stream, inner in members:
                with stream:
                    files += self.unpack(self.read(stream, rewinds=True), inner, depth + 1)
            return files
        except NotImplementedError as error:
            raise ValueError(f"The archive cannot be opened ({error}). Unpack it first.") from error
        except _DAMAGED as error:
            raise ValueError(
                f"The archive {name} is damaged or cut short ({error}). Copy it again."
            ) from error


def _data_files(members: list[str]) -> list[str]:
    files = [x for x in members if not x.endswith("/") and not x.startswith("__MACOSX")]
    if len(files) > 1:
        files = [x for x in files if not _NO_DATA.search(PurePath(x).name)]
    if not files:
        raise ValueError("The archive holds no data file. Check that it is the right one.")
    return sorted(files)


def open_files(path: Any) -> list[File]:
    """Return every file that ``path`` stands for, unpacked."""
    opener, files = _Opener(), []
    for item in _expand(path):
        if hasattr(item, "read"):
            files += opener.unpack(opener.read(item), str(getattr(item, "name", "")))
            continue
        require_room(_EXPANSION * (opener.size + item.stat().st_size))
        with item.open("rb") as stream:
            data = stream.read() if item.is_file() else opener.read(stream)
        files += opener.unpack(data, str(item))
    return files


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
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(
            f"The file is not valid {encoding} in line {line}. Save all of it in one encoding, "
            "or name the right one with encoding=."
        ) from None


def check_encoding(encoding: Any) -> None:
    """Refuse what is neither None nor the name of a text encoding."""
    if encoding is not None and not isinstance(encoding, str):
        raise ValueError(f"encoding must be a name such as 'cp1252', not {encoding!r}.")
    try:
        "a".encode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"encoding={encoding!r} is not an encoding, such as 'cp1252'.") from None


def decode_cell(cell: bytes, encoding: str | None, log: Log, declared: str | None = None) -> str:
    """Decode one string of a typed file: as the file declares, as the user says, or by a guess."""
    if cell.isascii():
        return cell.decode()
    for name in filter(None, (declared, encoding or "utf-8")):
        with contextlib.suppress(UnicodeDecodeError, LookupError):
            # R, like browsers, takes Latin-1 to mean its superset.
            return cell.decode("cp1252" if name == declared == "latin-1" else name)
    if encoding is not None:
        raise UnicodeError(
            f"The text {cell!r} is not valid {encoding}. Name the right one with encoding=."
        )
    text = cell.decode("cp1252", "replace")
    log.note("encoding", "encoding='cp1252'")
    if _NOT_WESTERN.search(text):
        log.doubt(
            "encoding",
            f"The file does not state its encoding, and was read as cp1252, which gives {text!r}. "
            "If that looks wrong, pass encoding=.",
        )
    return cell.decode("latin-1") if "\ufffd" in text else text


def decode(data: bytes, encoding: str | None, log: Log) -> bytes:
    """Return UTF-8 with plain line ends and no byte-order marks; no copy, if it is so already."""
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
