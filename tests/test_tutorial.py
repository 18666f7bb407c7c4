import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.scenario.maps.support import two_rooms
from tests.support import ROOT, scenario_from, simulate


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


@pytest.mark.system
def test_the_tutorials_commands_end_in_a_good_run(tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["sh", "-ec", "".join(blocks("tutorial.md", "sh"))],
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
        timeout=400,
        check=False,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    summary = json.loads((tmp_path / "first-run" / "summary.json").read_text())
    assert (summary["verdict"], list(summary["laps"])) == ("ok", ["courier", "guard", "cart"])


def test_the_scenario_on_the_maps_page_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    two_rooms(tmp_path)
    assert simulate(scenario_from(blocks("maps.md", "yaml")[0]), rounds=2)[0].verdict == "ok"
