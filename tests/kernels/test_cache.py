import os
import subprocess
import sys

import pytest

SCRIPT = """
from kermack.kernels.jit import load_source
module = load_source("from kermack.kernels.jit import jit\\n@jit\\ndef f(x):\\n    return x * FACTOR\\n")
print(module.f(7.0), sum(module.f.stats.cache_hits.values()))
"""


def start(cache, factor=3):
    command = [sys.executable, "-c", SCRIPT.replace("FACTOR", str(factor))]
    environment = os.environ | {"KERMACK_CACHE": str(cache)}
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)


def answer_and_hits(process):
    return process.communicate()[0].split()


def test_processes_share_the_cache_and_changed_code_is_compiled_anew(tmp_path):
    racing = [start(tmp_path), start(tmp_path), start(tmp_path, factor=5)]
    assert [answer_and_hits(process)[0] for process in racing] == ["21.0", "21.0", "35.0"]
    assert answer_and_hits(start(tmp_path)) == ["21.0", "1"]
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize("damage", [lambda b: b[:100], lambda b: b[:-900] + bytes(64) + b[-836:]])
def test_a_damaged_entry_is_compiled_again_and_mended(tmp_path, damage):
    answer_and_hits(start(tmp_path))
    [entry] = tmp_path.iterdir()
    broken = damage(entry.read_bytes())
    entry.write_bytes(broken)
    assert answer_and_hits(start(tmp_path)) == ["21.0", "0"]
    assert entry.read_bytes() != broken


def test_a_cache_that_cannot_be_written_does_no_harm(tmp_path):
    (tmp_path / "file").touch()  # no folder can be made under a file, even by root
    assert answer_and_hits(start(tmp_path / "file" / "cache")) == ["21.0", "0"]
