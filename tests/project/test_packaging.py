import os
import shutil
import subprocess
import sys

from helpers import ROOT


def test_the_wheel_runs_without_the_checkout(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    junk = shutil.ignore_patterns(".*", "build", "results", "*.egg-info", "__pycache__")
    shutil.copytree(ROOT, source, ignore=junk)
    install = ["install", "--quiet", "--no-deps", "--no-build-isolation", "--target", site, source]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True, capture_output=True)
    for folder, package in (("edgesim", "edgesim"), ("policies", "edgesim_policies")):
        modules = [
            {p.relative_to(top) for p in top.rglob("*.py")}
            for top in (ROOT / folder, site / package)
        ]
        assert modules[0] == modules[1]
    script = "import edgesim, edgesim_scenarios as s; edgesim.simulate(); print(s.__file__)"
    script += "; edgesim.load('sensors')"  # it has a log beside it
    environment = os.environ | {"PYTHONPATH": str(site)}
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment)
    assert printed.decode().startswith(str(site))
