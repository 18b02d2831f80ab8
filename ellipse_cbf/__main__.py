"""`python -m ellipse_cbf` is the `ellipse-cbf` command."""

import sys

from ellipse_cbf.cli.main import main

sys.exit(main())
