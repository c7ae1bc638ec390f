"""``python -m sklfts`` runs the command line."""

import sys

from sklfts.cli import main

if __name__ == "__main__":
    sys.exit(main())
