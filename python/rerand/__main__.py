"""``python -m rerand``, for where the command is not on the path."""

import sys

from rerand._cli import main

if __name__ == "__main__":
    sys.exit(main())
