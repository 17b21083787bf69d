"""Lets `python -m pulsewright` run the command line."""

from pulsewright.cli import main

main()
