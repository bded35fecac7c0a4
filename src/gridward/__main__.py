"""`python -m gridward`."""

from gridward.cli.main import main

if __name__ == "__main__":
    main()
