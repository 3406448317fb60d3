"""The one place where bytes become lines: gzip, encodings, line ends and the limits on size."""

import codecs
import gzip
import io
import re
import stat
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from pathlib import Path
from typing import BinaryIO, cast

from fadenet.errors import InputError
from fadenet.topology import limits

Line = tuple[int, str]
"""A line's number, from 1, and its text."""

_HEAD_BYTES = 2**16
_LINES_WORTH_A_BAR = 200_000
_GZIP_MARK = b"\x1f\x8b"
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_OTHER_CONTAINERS = {
    b"PK\x03\x04": "a zip archive or a spreadsheet; unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "a spreadsheet; save the sheet as CSV",
    b"BZh91AY": "packed with bzip2; unpack it, or use gzip",
    b"\xfd7zXZ": "packed with xz; unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "packed with zstd; unpack it, or use gzip",
    _GZIP_MARK: "gzipped twice; unpack it once",
}
_XML_ENCODING = re.compile(r"""\s*+<\?xml[^>]*?encoding=["']([\w.-]{1,40})""")
_XML = re.compile(r"\s*+<(?:[?!]|[\w:.-]++(?:\s++[\w:.-]++\s*+=|\s*+/?>\s*+<))")
_JSON = re.compile(
    r'[\s\x1e]*+(?:\{\s*+["}]|\[\s*+(?:\{|\[\s*+[-\d[{]|"[^"]*+"\s*+,|[-\d.]++\s*+,))'
)
_WINDOWS_WESTERN = "fadenet-cp1252"
# Byte-order marks turn up inside joined files, and DOS programs end a file with Ctrl-Z.
_INVISIBLE = "\ufeff\u200b\x1a"


def _as_windows_western(error: UnicodeError) -> tuple[str, int]:
    """Only the bytes that are not UTF-8, so that a file edited in two programs reads right too."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_WINDOWS_WESTERN, _as_windows_western)


class TextFile:
    """A text file, plain or gzipped, that can be read many times without being held in memory."""

    def __init__(
        self, path: Path, encoding: str | None = None, max_bytes: int = limits.MAX_TRACE_BYTES
    ) -> None:
        self.path = path
        self._notices: dict[str, tuple[int, int, int]] = {}  # Count of lines, first and last.
        self.encoding_is_guessed = False
        self._line_count = 0
        head = _head(path)
        declared = _marked_encoding(head) or encoding or _unmarked_utf16(head)
        self.check_size(max_bytes)
        self._encoding, self._errors = declared or "utf-8", "strict"
        bad_line = self._scan()
        if bad_line and not declared and (declared := _xml_encoding(head)):
            self._encoding = declared
            bad_line = self._scan()
        if bad_line:
            if declared:
                raise self.error(f"this is not {declared} text (see topology.encoding)", bad_line)
            self._errors, self.encoding_is_guessed = _WINDOWS_WESTERN, True
            self._scan()  # The rest of the file must keep the limits too.

    @cached_property
    def opening(self) -> str:
        """Enough of the start to tell what kind of file this is."""
        with self._decoded() as stream:
            return stream.read(_HEAD_BYTES).lstrip(_INVISIBLE)

    @property
    def markup(self) -> str | None:
        return markup_of(self.opening)

    def error(self, message: str, line: int | None = None) -> InputError:
        place = f"{self.path}, line {line}" if line else str(self.path)
        if self.encoding_is_guessed and not message.isascii():
            message += " (the file is not UTF-8: save it so, or set topology.encoding)"
        return InputError(f"{place}: {message}")

    def notice(self, message: str, line: int = 0) -> None:
        """One notice covers all the lines that it is given for, however often they are read."""
        count, first, last = self._notices.setdefault(message, (0, line, 0))
        if line > last:
            self._notices[message] = count + 1, first, line

    @property
    def notices(self) -> Iterator[str]:
        for message, (count, first, _) in self._notices.items():
            lines = f" ({count:,} lines, from line {first})" if count > 1 else f" (line {first})"
            yield f"{self.path.name}: {message}{lines if count else ''}"

    def text(self) -> str:
        """The whole file, with \\n for every kind of line end."""
        with self._decoded() as stream:
            return stream.read().strip(_INVISIBLE)

    def blocks(self) -> Iterator[str]:
        """The text in pieces, for formats in which a line may be as long as the file."""
        with self._decoded() as stream:
            while block := stream.read(_HEAD_BYTES):
                if block := block.strip(_INVISIBLE):
                    yield block

    def lines(self, first: int = 1) -> Iterator[Line]:
        """The lines that are not blank, without their line ends."""
        with self._decoded() as stream:
            read = partial(stream.readline, limits.MAX_LINE_CHARACTERS + 1)
            for number, line in enumerate(self._with_progress(iter(read, "")), start=1):
                if number < first or line.isspace():
                    continue
                line = line.rstrip("\n")
                if len(line) > limits.MAX_LINE_CHARACTERS:
                    raise self.error(
                        f"longer than the limit of {limits.MAX_LINE_CHARACTERS:,} characters",
                        number,
                    )
                if (line := line.strip(_INVISIBLE)) and not line.isspace():
                    yield number, line

    def _with_progress(self, lines: Iterable[str]) -> Iterable[str]:
        if self._line_count < _LINES_WORTH_A_BAR:
            return lines
        from tqdm import tqdm

        total = self._line_count
        return tqdm(lines, "reading", total, leave=False, unit=" lines", delay=1, disable=None)

    def check_size(self, max_bytes: int) -> None:
        """Unpacking alone is fast, so a file that is too large is refused before any parsing."""
        size, stored = 0, self.path.stat().st_size
        with _unpacked(self.path) as stream:
            while max(size, stored) <= max_bytes and (block := stream.read(limits.MIB)):
                size += len(block)
        if max(size, stored) > max_bytes:
            raise self.error(f"larger than the limit of {max_bytes // limits.MIB} MB, unpacked")

    def _scan(self) -> int | None:
        """Counts the lines and refuses binary data. Gives the first line that cannot be decoded."""
        decoder = io.IncrementalNewlineDecoder(None, translate=True)
        characters = codecs.getincrementaldecoder(self._encoding)(self._errors)
        line = 1
        with _unpacked(self.path) as stream:
            while True:
                block = stream.read(limits.MIB)
                try:
                    text = decoder.decode(characters.decode(block, final=not block))
                except UnicodeDecodeError as error:
                    return line + error.object.count(b"\n", 0, error.start)
                except UnicodeError:
                    return line
                if "\0" in text:
                    line += text.count("\n", 0, text.index("\0"))
                    raise self.error("this is binary data, not text", line)
                line += text.count("\n")
                if line > limits.MAX_LINES + 1:
                    raise self.error(f"longer than the limit of {limits.MAX_LINES:,} lines")
                if not block:
                    self._line_count = line
                    return None

    @contextmanager
    def _decoded(self) -> Iterator[io.TextIOWrapper]:
        with (
            _unpacked(self.path) as stream,
            io.TextIOWrapper(stream, self._encoding, self._errors) as text,
        ):
            yield text


def opening_text(path: Path) -> str:
    """The start of a file, decoded roughly: enough to tell what kind of file it is."""
    head = _head(path)
    encoding = _marked_encoding(head) or _unmarked_utf16(head) or "utf-8"
    return head.decode(encoding, errors="replace").strip(_INVISIBLE)


def markup_of(opening: str) -> str | None:
    """Whether a file that begins so is "XML" or "JSON", or neither."""
    return "XML" if _XML.match(opening) else "JSON" if _JSON.match(opening) else None


@contextmanager
def _unpacked(path: Path) -> Iterator[BinaryIO]:
    if problem := why_unreadable(path):
        raise InputError(f"{path}: {problem}")
    try:
        with path.open("rb") as stream:
            is_packed = stream.read(len(_GZIP_MARK)) == _GZIP_MARK
            stream.seek(0)
            yield cast(BinaryIO, gzip.GzipFile(fileobj=stream)) if is_packed else stream
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path}: the gzip data is damaged or cut short ({error})") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None


def _head(path: Path) -> bytes:
    with _unpacked(path) as stream:
        head = stream.read(_HEAD_BYTES)
    for mark, description in _OTHER_CONTAINERS.items():
        if head.startswith(mark):
            raise InputError(f"{path}: this is {description}")
    return head


def why_unreadable(path: Path) -> str | None:
    """None for an ordinary file. A pipe could be read only once, and a device may never end."""
    try:
        mode = path.stat().st_mode
    except FileNotFoundError:
        return "no such file"
    except OSError as error:
        return error.strerror
    except ValueError:
        return "this is not a possible file name"
    if stat.S_ISDIR(mode):
        return "this is a folder, not a file"
    return None if stat.S_ISREG(mode) else "this is a pipe or device; save the data in a file"


def quoted(text: str) -> str:
    """A piece of a user's file, made short and safe for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def _marked_encoding(head: bytes) -> str | None:
    return next((name for mark, name in _BYTE_ORDER_MARKS.items() if head.startswith(mark)), None)


def _xml_encoding(head: bytes) -> str | None:
    """Editors save a file anew and leave its declaration, so this counts only after UTF-8 fails."""
    declared = _XML_ENCODING.match(head.decode("latin-1"))
    try:
        is_usable = declared and b"<?xml".decode(declared[1]) == "<?xml"
    except (LookupError, ValueError):
        return None
    return declared[1] if declared and is_usable and "utf" not in declared[1].lower() else None


def _unmarked_utf16(head: bytes) -> str | None:
    """Digits and Latin letters in UTF-16 leave every second byte zero."""
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 16:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
