import sys

from gandse._cli import main

sys.exit(main())
