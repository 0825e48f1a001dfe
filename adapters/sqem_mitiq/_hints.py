"""What a function's annotations say of it as an executor. They are read as text, so strings need not resolve."""

import inspect
import re
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

_MANY = re.compile(r"(typing\.|collections\.abc\.)?(list|sequence|iterable|tuple)\b(\[(?P<item>.*)\])?$", re.IGNORECASE)
_KINDS = (
    ("measurements", r"MeasurementResult\b"),
    ("counts", r"\b([dD]ict|Counter|Counts|Mapping|Result)\b"),
    ("density", r"\b(ndarray|NDArray|DensityMatrix)\b"),
    ("float", r"^(numpy\.|np\.)?(float|complex)\d*(, \.\.\.)?$"),
)


@dataclass(frozen=True)
class Hints:
    """Whether it takes a list of circuits, and the kind of each result; `None` where they do not say."""

    batched: bool | None
    gives: str | None

    @classmethod
    def of(cls, takes: Any, gives: Any) -> "Hints":
        """From the annotations of the first parameter and of the return value."""
        many = _MANY.match(_text(gives))
        item = (many["item"] or "") if many else _text(gives)
        kind = next((kind for kind, pattern in _KINDS if re.search(pattern, item)), None)
        if many or _MANY.match(_text(takes)):
            return cls(True, kind)
        return cls(False if kind else None, kind)

    def annotation(self, original: Any) -> Any:
        """The return annotation, as an object that Mitiq recognises if there is one."""
        mitiq = sys.modules.get("mitiq")
        known = {"density": np.ndarray, "measurements": mitiq and mitiq.MeasurementResult}.get(self.gives or "")
        if known is None or not isinstance(original, str):
            return original
        return list[known] if self.batched else known  # type: ignore[valid-type]


def signature_of(function: Any) -> inspect.Signature:
    try:
        return inspect.signature(function)
    except (TypeError, ValueError):
        return inspect.Signature([inspect.Parameter("circuit", inspect.Parameter.POSITIONAL_ONLY)])


def _text(annotation: Any) -> str:
    if isinstance(annotation, str):
        return annotation.replace("'", "").replace('"', "").strip()
    return annotation.__name__ if type(annotation) is type else repr(annotation)
