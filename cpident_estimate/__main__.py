"""`python -m cpident_estimate` is the `cpident-estimate` command."""

import sys

from cpident_estimate.cli import main

if __name__ == "__main__":
    sys.exit(main())
