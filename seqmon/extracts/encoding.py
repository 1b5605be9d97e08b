"""A text file's bytes as blocks of whole UTF-8 lines, whatever its compression, encoding and line ends."""

import codecs
import gzip
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from seqmon.errors import InputError
from seqmon.extracts import limits

BLOCK_BYTES = 32 * 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def _raw_blocks(path: Path, size: int) -> Iterator[bytes]:
    with path.open("rb") as file:
        packed = file.read(2) == b"\x1f\x8b"
        file.seek(0)
        stream, total = gzip.GzipFile(fileobj=file) if packed else file, 0
        try:
            while block := stream.read(size):
                total += len(block)
                limits.refuse_past(limits.FILE_BYTES, total, "its unpacked size in bytes", path)
                yield block
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise InputError(f"{path}: the gzip file is damaged or cut short ({error})") from None


def detect_encoding(path: Path, given: str | None) -> str:
    """A byte-order mark settles it, then the config, then UTF-8 if the whole file is valid in it."""
    head = next(_raw_blocks(path, 4096), b"")
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if given:
        return codecs.lookup(given).name
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[offset::2].count(0) > len(head) / 4 > 4 * head[1 - offset :: 2].count(0):
            return encoding
    decoder = codecs.getincrementaldecoder("utf-8")()
    for block in _raw_blocks(path, BLOCK_BYTES):
        try:
            if not block.isascii() or decoder.getstate()[0]:
                decoder.decode(block)
        except UnicodeDecodeError:
            return _legacy_encoding(path, block)
    return "utf-8"


def _legacy_encoding(path: Path, block: bytes) -> str:
    from charset_normalizer import from_bytes

    sample = b"\n".join([line for line in block.splitlines() if not line.isascii()][:2000])
    text = sample.decode("cp1252", errors="replace")
    accents = [place for place, letter in enumerate(text) if not letter.isascii()]
    in_runs = sum(not any(map(str.isascii, text[place : place + 3])) for place in accents[:-2])
    # Western text has its accents one or two at a time; detectors often misjudge so little evidence.
    if "\ufffd" not in text and in_runs <= len(accents) / 10 and "Ã" not in text:
        return "cp1252"
    guess = from_bytes(sample).best()
    hint = f" It may be {guess.encoding}." if guess else ""
    raise InputError(f"{path}: the text is not UTF-8 or Windows-1252.{hint} Name it with the source's `encoding` key.")


def line_blocks(path: Path, encoding: str) -> Iterator[bytes]:
    """Blocks that end at the end of a line, and outside quotes wherever the quotes pair up."""
    decoder = codecs.getincrementaldecoder(encoding)()
    held, first, lines = b"", True, 1
    for block in _raw_blocks(path, BLOCK_BYTES):
        try:
            if encoding != "utf-8" or not block.isascii() or decoder.getstate()[0]:
                block = decoder.decode(block).encode()
        except UnicodeError as error:
            line = lines + block.count(b"\n", 0, getattr(error, "start", 0))
            raise InputError(f"{path}, row {line}: the text is not {encoding}. Check `encoding`.") from None
        lines += count_lines(block)
        text = held + (block.removeprefix(codecs.BOM_UTF8) if first else block)
        first = False
        # A last carriage return waits for the line feed that may follow it.
        text, held = (text[:-1], b"\r") if text.endswith(b"\r") else (text, b"")
        if b"\r" in text:
            text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        end = _last_line_end(text)
        held = text[end:] + held
        limits.refuse_past(limits.LINE_BYTES, len(held), "a row's size in bytes", path)
        if end:
            yield text[:end]
    if decoder.getstate()[0]:
        raise InputError(f"{path}, row {lines}: the file is cut short in the middle of a character")
    if held:
        yield held.removesuffix(b"\r") + b"\n"


def count_lines(text: bytes) -> int:
    # Several times quicker than `bytes.count`, and other files' threads can run meanwhile.
    return int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord("\n")))


def _last_line_end(text: bytes) -> int:
    """A quote that stays open for a hundred lines is a stray one, and no reason to wait for more."""
    last = end = text.rfind(b"\n") + 1
    quotes = text.count(b'"', 0, end) if b'"' in text else 0
    for _ in range(100):
        if quotes % 2 == 0:
            return end
        earlier = text.rfind(b"\n", 0, end - 1) + 1
        quotes -= text.count(b'"', earlier, end)
        end = earlier
    return last
