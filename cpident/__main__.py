"""`python -m cpident` is the `cpident` command."""

import sys

from cpident.cli import main

if __name__ == "__main__":
    sys.exit(main())
