"""`python -m moothall`: the terminal client, where the `moothall` command is not on the PATH."""

from moothall._terminal.commands import main

if __name__ == "__main__":
    main()
