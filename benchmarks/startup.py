"""`gandse --help` against importing numpy, each in a new process, in turn.

Usage: python benchmarks/startup.py
"""

import statistics
import subprocess
import sys
import time
from pathlib import Path

COMMANDS = {
    "gandse --help": [Path(sys.executable).with_name("gandse"), "--help"],
    "import numpy": [sys.executable, "-c", "import numpy"],
}

if __name__ == "__main__":
    seconds = {name: [] for name in COMMANDS}
    for name, command in [*COMMANDS.items()] * 15:
        started = time.perf_counter()
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        seconds[name].append(time.perf_counter() - started)
    ours, theirs = map(statistics.median, seconds.values())
    print(f"gandse --help: {ours * 1e3:.0f} ms, against {theirs * 1e3:.0f} ms: {ours / theirs:.2f} times")
