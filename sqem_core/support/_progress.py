"""A progress bar for long work, on a terminal or in a notebook."""

import sys
import warnings
from collections.abc import Iterable
from typing import TypeVar

_Item = TypeVar("_Item")


def progress(items: Iterable[_Item], label: str, total: int | None = None) -> Iterable[_Item]:
    """Pass `items` through, with a bar once a second has gone by, if a terminal or a notebook is there to show it."""
    in_notebook = "ipykernel" in sys.modules
    if not in_notebook and (sys.stderr is None or not sys.stderr.isatty()):
        return items
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # without ipywidgets tqdm complains, and then draws its bar as text
        from tqdm.auto import tqdm

    return tqdm(items, desc=label, total=total, delay=1.0, leave=False)
