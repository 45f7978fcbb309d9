import sys

from noisy_cli.main import main

sys.exit(main())
