"""Lets ``python -m mimopt_cli`` stand in for the ``mimopt`` command."""

from mimopt_cli.main import main

main()
