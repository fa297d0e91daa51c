import sys

from pixyhw.cli.main import main

sys.exit(main())
