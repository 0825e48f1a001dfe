"""Reading text as people save it, and writing it so that a crash leaves the old file whole."""

import os
import re
import sys
from pathlib import Path

from sqem_core._errors import SqemError
from sqem_core.support._limits import LIMITS, check_limit

_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le", "utf_32_be", "cp1252"]
_BYTES_OF_A_HEADER = 1024


def decode_text(data: bytes, name: str) -> str:
    """Decode UTF-8, -16, -32 or Windows-1252, with any line ends, to text with `\\n` and no byte-order mark."""
    from charset_normalizer import from_bytes

    found = from_bytes(data, cp_isolation=_ENCODINGS, threshold=1.0, preemptive_behaviour=False).best()
    if found is None:
        raise SqemError(f"{name} is not a text file: it is not in UTF-8, UTF-16, UTF-32 or Windows-1252.")
    text = str(found)
    if "\0" in text:
        raise SqemError(f"{name} is not a text file: it holds NUL bytes.")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a file, or of standard input for `-`, within the size limit."""
    return decode_text(read_bytes(path), _shown(path))


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """What a file holds, or standard input for `-`, within the size limit."""
    name, most = _shown(path), LIMITS["bytes in a file"] + 1
    try:
        if os.fspath(path) == "-":
            data = sys.stdin.buffer.read(most)
        else:
            check_limit("bytes in a file", os.stat(name).st_size, name)
            with open(name, "rb") as file:
                data = file.read(most)
    except FileNotFoundError as error:
        raise SqemError(f"cannot read {name}: there is no such file.") from error
    except (OSError, ValueError) as error:
        raise SqemError(f"cannot read {name}: {getattr(error, 'strerror', error)}.") from error
    check_limit("bytes in a file", len(data), name)
    return data


def _shown(path: str | os.PathLike[str]) -> str:
    return "standard input" if os.fspath(path) == "-" else os.fspath(path)


def saved_by(source: object) -> str | None:
    """`"qiskit"` if `source` is the path of a QPY file, `"cirq"` if of one from `cirq.to_json`, and else `None`."""
    if not isinstance(source, str | os.PathLike) or not os.path.isfile(source) or not os.access(source, os.R_OK):
        return None
    with open(source, "rb") as file:
        header = file.read(_BYTES_OF_A_HEADER)
    if header.startswith(b"QISKIT"):
        return "qiskit"
    # In each of the encodings that we read, ASCII is what remains without NUL bytes and the byte-order mark.
    return "cirq" if re.match(rb'(?s)[^\w"/]*(?:"cirq_type"|".*"cirq_type"\s*:)', header.replace(b"\0", b"")) else None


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
