"""Names and numbers as people type them."""

import math
import numbers
import re
from collections.abc import Iterable

from sqem_core._errors import SqemError


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """` Did you mean 'x'?` for the nearest known name, or nothing if none is near."""
    import difflib

    spellings = {name.lower(): name for name in known}
    near = difflib.get_close_matches(word.lower()[:100], spellings, n=1)
    return f" Did you mean {spellings[near[0]]!r}?" if near else ""


def _plain(word: str) -> str:
    return re.sub(r"[\s_-]", "", word.lower()).replace("ising", "izing")


def choose(what: str, word: object, known: Iterable[str]) -> str:
    """The name in `known` that `word` spells, whatever its case, hyphens or British ending."""
    names = list(known)
    if isinstance(word, str):
        if word in names:
            return word
        for name in names:
            if _plain(name) == _plain(word):
                return name
    hint = did_you_mean(word, names) if isinstance(word, str) else ""
    raise SqemError(f"unknown {what} {word!r}.{hint} Choose from: {', '.join(names)}.")


def parse_number(what: str, value: object) -> float:
    """A finite real number, also from text such as `1e-3`, `100_000` or `0.1%`."""
    number = math.nan
    try:
        if isinstance(value, str):
            text = value.strip()
            number = float(text[:-1]) / 100 if text.endswith("%") else float(text)
        elif not isinstance(value, bool | complex):
            number = float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        pass
    if not math.isfinite(number):
        hint = " Write decimals with a point." if isinstance(value, str) and "," in value else ""
        raise SqemError(f"{what} must be a finite number, not {value!r}.{hint}")
    return number


def parse_count(what: str, value: object, least: int = 1) -> int:
    """A whole number of at least `least`, also from `1e5`, `100_000` or `100,000`."""
    if isinstance(value, str) and re.fullmatch(r"\s*[1-9]\d{0,2}(,\d{3})+\s*", value):
        value = value.replace(",", "")
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    number = int(value) if whole else parse_number(what, value)  # type: ignore[call-overload]
    if number != int(number) or number < least:
        raise SqemError(f"{what} must be a whole number of at least {least}, not {value!r}.")
    return int(number)
