"""`python -m toepexp`."""

import sys

from toepexp.cli.main import main

sys.exit(main())
