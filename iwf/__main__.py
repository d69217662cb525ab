"""`python -m iwf` is the `iwf` command."""

from iwf.cli.main import main

main()
