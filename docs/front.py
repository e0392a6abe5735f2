"""Draw docs/front.png, the front of the study envelope-buck: python docs/front.py [RESULT.nc]

With no result, the study is run first, which takes about a minute.
"""

import sys
import tempfile
from pathlib import Path

import gandse

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        result = Path(sys.argv[1]) if sys.argv[1:] else Path(folder) / "envelope-buck.nc"
        if not sys.argv[1:]:
            gandse.run("envelope-buck", result, progress=True)
        gandse.plot(result).savefig(Path(__file__).with_name("front.png"), dpi=150)
