"""Uses an installed Kermack: the README's forecast, a catalog model and the explorer."""

import json
import re
import shlex
import socket
import subprocess
import sys
import time
import urllib.request
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path

KERMACK = str(Path(sys.executable).with_name("kermack"))

assert files("kermack").joinpath("py.typed").is_file()
assert find_spec("distributed") is None, "the plain install must work without Dask"

forecast = shlex.split(re.search(r"bin/kermack (forecast .*)", Path(sys.argv[1]).read_text())[1])
subprocess.run([KERMACK, *forecast], check=True)
out = Path(forecast[forecast.index("--out") + 1])
assert json.loads((out / "summary.json").read_text())["diagnostics"]["converged"]
assert "R over time" in (out / "report.html").read_text()

subprocess.run([KERMACK, "run", "clinical", "--out", "run.csv", "--plot", "run.png"], check=True)
assert Path("run.csv").read_text().count("\n") > 300

with socket.socket() as probe:
    probe.bind(("127.0.0.1", 0))
    port = probe.getsockname()[1]
direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
with subprocess.Popen([KERMACK, "explore", "--no-browser", "--port", str(port)]) as explorer:
    try:
        for _ in range(300):
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0:
                    break
            time.sleep(0.2)
        page = direct.open(f"http://127.0.0.1:{port}/").read().decode()
        assets = re.findall(r'(?:src|href)="/?([^":#]+\.(?:js|css)[^"]*)"', page)
        assert assets
        for asset in assets:
            assert direct.open(f"http://127.0.0.1:{port}/{asset}").read()
    finally:
        explorer.kill()
print(f"The installed package works on Python {sys.version.split()[0]}.")
