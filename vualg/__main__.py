"""`python -m vualg`."""

from vualg.ui.cli import main

raise SystemExit(main())
