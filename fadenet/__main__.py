"""`python -m fadenet` is the `fadenet` command."""

import sys

from fadenet.cli import main

sys.exit(main())
