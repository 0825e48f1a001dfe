"""Rewrites what the manual shows below its Python examples: `python -m tests.refresh_docs README.md docs/index.md`.

The pages' figures are left in the folder that it names, to be copied to `docs/images` if they have changed.
"""

import contextlib
import io
import shutil
import sys
import tempfile
import time
from pathlib import Path

from tests.shared_files import CHECKOUT
from tests.test_docs import BLOCK


def refresh(page):
    names = {"__name__": "__main__"}

    def refreshed(block):
        if block["language"] != "python":
            return block[0]
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(block["text"], names)
        if block["shown"] is None:
            return block[0]
        return f"```python\n{block['text']}```\n```text\n{printed.getvalue()}```"

    page.write_text(BLOCK.sub(refreshed, page.read_text(encoding="utf-8")), encoding="utf-8")


if __name__ == "__main__":
    folder = Path(tempfile.mkdtemp())
    shutil.copytree(CHECKOUT / "docs" / "examples", folder / "docs" / "examples")
    for page in [Path(name).resolve() for name in sys.argv[1:]]:
        start = time.process_time()
        with contextlib.chdir(folder):
            refresh(page)
        print(f"{page.name}: {time.process_time() - start:.0f} s, in {folder}")
