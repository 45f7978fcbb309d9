"""Results: what a row holds, and the file of rows."""

from noisy_cli.results.file import ResultsFile
from noisy_cli.results.rows import Row

__all__ = ["ResultsFile", "Row"]
