"""`python -m wsn_localization` is the same as `wsn-localize`."""

import sys

from .cli.main import main

if __name__ == "__main__":
    sys.exit(main())
