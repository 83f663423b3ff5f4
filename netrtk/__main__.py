"""`python -m netrtk`."""

from netrtk.cli.main import main

main()
