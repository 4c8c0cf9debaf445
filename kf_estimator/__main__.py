"""`python -m kf_estimator`."""

import sys

from kf_estimator.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
