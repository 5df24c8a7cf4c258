import sys

from adrom.cli import main

sys.exit(main())
