"""Runs the command as `python -m frftool`."""

from frftool.cli import main

if __name__ == "__main__":
    main()
