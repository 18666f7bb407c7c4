"""Fleets with a radio range: what spots cost, and whether the promises hold under faults.

python benchmarks/bodies.py [SEEDS]    # 300 unless told
"""

import re
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from rendezvous_sim import campaign, generate_scenario, load_scenario, run
from rendezvous_sim.runners.folder import write_json

TUTORIAL = Path(__file__).parent.parent / "docs" / "tutorial.md"


def tutorial(folder):
    blocks = re.findall(r"```sh\n(.*?)```", TUTORIAL.read_text(), re.DOTALL)
    subprocess.run(
        ["sh", "-ec", "".join(each for each in blocks if "<<'END'" in each)], cwd=folder, check=True
    )
    text = (folder / "fleet.yaml").read_text()
    (folder / "tutorial.yaml").write_text(re.sub(r"(?m)^radio:.*\n", "", text))
    return load_scenario(folder / "tutorial.yaml")


def fleets(folder):
    """Each without bodies, with the range to give it, and with its share of the seeds."""
    yield tutorial(folder), 3, 0.1
    yield load_scenario("warehouse"), 3, 0.05
    yield load_scenario("mixed-fleet"), 3, 0.05
    yield load_scenario("triangle"), 15, 0.6
    yield load_scenario("survey"), 14, 0.1
    for seed, share in enumerate([0.05, 0.03, 0.02]):
        yield generate_scenario(4 + seed, seed, locations=100), 25, share


def main(seeds):
    print("fleet          range  placing  distance  seeds  broken")
    with TemporaryDirectory() as name:
        folder = Path(name)
        for points, metres, share in fleets(folder):
            write_json(folder / "bodies.json", points.as_document() | {"radio": {"range": metres}})
            began = time.process_time()
            bodies = load_scenario(folder / "bodies.json")
            placing = time.process_time() - began
            before, after = (
                run(each, rounds=5, in_process=True, out=folder / f"{points.name}-{number}").cost_by_round[-1]
                for number, each in enumerate([points, bodies])
            )
            trials = campaign(bodies, max(round(share * seeds), 1), out=folder / points.name).trials
            broken = [trial for trial in trials if trial.broken]
            print(
                f"{points.name:14} {metres:5} {placing:6.1f} s {after / before - 1:+9.0%} "
                f"{len(trials):6} {len(broken):7}",
                flush=True,
            )
            for trial in broken:
                print(f"  seed {trial.seed}: {trial.broken[0]}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 300)
