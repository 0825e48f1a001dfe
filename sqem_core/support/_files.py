"""Reading text as people save it, and writing it so that a crash leaves the old file whole."""

import codecs
import os
import sys
from pathlib import Path

from sqem_core._errors import SqemError
from sqem_core.support._limits import LIMITS, check_limit

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode_text(data: bytes, name: str) -> str:
    """Decode UTF-8, -16, -32 or Windows-1252, with any line ends, to text with `\\n` and no byte-order mark."""
    try:
        text = _decode(data)
    except UnicodeDecodeError as error:
        raise SqemError(f"{name} is not a text file: byte {error.start} cannot be decoded.") from error
    if "\0" in text:
        raise SqemError(f"{name} is not a text file: it holds NUL bytes.")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    if len(data) >= 2 and data[:2].count(0) == 1:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252")


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a file, or of standard input for `-`, within the size limit."""
    name = os.fspath(path)
    most = LIMITS["bytes in a file"] + 1
    try:
        if name == "-":
            name, data = "standard input", sys.stdin.buffer.read(most)
        else:
            check_limit("bytes in a file", os.stat(name).st_size, name)
            with open(name, "rb") as file:
                data = file.read(most)
    except FileNotFoundError as error:
        raise SqemError(f"cannot read {name}: there is no such file.") from error
    except (OSError, ValueError) as error:
        raise SqemError(f"cannot read {name}: {getattr(error, 'strerror', error)}.") from error
    check_limit("bytes in a file", len(data), name)
    return decode_text(data, name)


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8 atomically: whenever the process dies, the file is the old one or the new one."""
    target = Path(os.path.realpath(path))
    scratch = target.with_name(f".{target.name}.{os.urandom(6).hex()}.tmp")
    try:
        if target.exists() and not target.is_file():
            target.write_text(text, encoding="utf-8")  # a pipe or device must not be replaced
            return
        try:
            with open(scratch, "w", encoding="utf-8", newline="") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            os.replace(scratch, target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise SqemError(f"cannot write {os.fspath(path)}: {error.strerror}.") from error
