"""Run as a module with a scale X, this is `erm speed import --scale X` by the name that it was released under."""

import os
import sys

if __name__ == "__main__":
    command = [sys.executable, "-m", "erm_benchmarks", "speed", "import", "--scale", *(sys.argv[1:] or ["1"])]
    os.execv(sys.executable, command)
