import sys

from bayes_seis.cli import main

sys.exit(main())
