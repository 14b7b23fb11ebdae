"""`python -m erm_benchmarks` is `erm benchmark`."""

import sys

from erm_benchmarks.cli import COMMANDS, main

if __name__ == "__main__":
    arguments = sys.argv[1:]
    main(arguments if arguments and arguments[0] in COMMANDS else ["benchmark", *arguments])
