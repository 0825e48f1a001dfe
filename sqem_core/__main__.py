"""`python -m sqem_core` is the `sqem` command."""

import sys

from sqem_core.cli import main

if __name__ == "__main__":
    sys.exit(main())
