import sys

from benchmarks.scoreboard.cli import main

if __name__ == "__main__":
    sys.exit(main())
