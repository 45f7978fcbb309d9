import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.needs("build", "hatchling")
def test_the_sdist_and_its_wheel_hold_types_and_agents(tmp_path):
    command = [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(command, check=True, capture_output=True)
    with (
        zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel,
        tarfile.open(next(tmp_path.glob("*.tar.gz"))) as sdist,
    ):
        for names in (wheel.namelist(), sdist.getnames()):
            assert sum(name.endswith("py.typed") for name in names) == 4
            assert sum("shipped" in name and name.endswith(".safetensors") for name in names) == 8
