import subprocess
import sys

import pytest

import kermack
from kermack.errors import KermackError
from kermack.files import write_files

HEAVY = ("numpy", "numba", "pandas", "scipy", "matplotlib", "plotly", "pyarrow", "distributed", "starlette")


@pytest.mark.parametrize("code", ["import kermack", "from kermack.cli.app import main; main(['--help'])"])
def test_starting_loads_no_heavy_library(code):
    check = f"import atexit, sys; atexit.register(lambda: print([m for m in {HEAVY} if m in sys.modules]))"
    result = subprocess.run([sys.executable, "-c", f"{check}\n{code}"], capture_output=True, text=True)
    assert result.returncode == 0
    assert result.stdout.splitlines()[-1] == "[]"


@pytest.mark.parametrize("name", [name for name in kermack.__all__ if not name.startswith("_")])
def test_every_public_name_loads_and_is_explained(name):
    assert getattr(kermack, name).__doc__


def test_no_file_is_replaced_unless_all_are_written(tmp_path):
    (tmp_path / "a.txt").write_text("old")
    (tmp_path / "b.txt").mkdir()
    with pytest.raises(KermackError, match=r"b\.txt: this is a folder"):
        write_files(tmp_path, {"a.txt": "new", "b.txt": "new"})
    assert (tmp_path / "a.txt").read_text() == "old"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.txt", "b.txt"]
