"""`python -m laroute` is the `laroute` command."""

from laroute.cli import main

if __name__ == "__main__":
    main()
