"""`python -m kktref`."""

from kktref.cli import main

if __name__ == "__main__":
    main()
