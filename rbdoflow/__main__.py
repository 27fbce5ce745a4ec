"""`python -m rbdoflow` is the `rbdoflow` command."""

from rbdoflow.cli import main

if __name__ == "__main__":
    main()
