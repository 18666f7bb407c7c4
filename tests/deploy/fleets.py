"""A small mission and edits of it, for the tests of `--update`."""

from rendezvous_sim.deploy.mission_file import read_mission
from robot_agent.updates import decode_update_file, is_genuine, read_update
from tests.support import rendezvous

YARD = """\
robots:
  r1: {start: dock, task: "G F dock & G F shed"}
  r2: {start: gate, task: "G F gate"}
  r3: {start: pond, task: "G F pond"}
teams:
  t1: {robots: [r1, r2], points: [hub, gate]}
  t2: {robots: [r2, r3], points: [hub]}
stations:
  base: {at: dock}
map:
  locations:
    dock: [0, 0]
    hub: [4, 0]
    gate: [8, 0]
    pond: [4, 4]
    shed: [4, -4]
  edges: [[dock, hub], [hub, gate], [pond, hub], [shed, hub]]
"""
R4 = '  r4: {start: shed, task: "G F shed"}\n'
R5 = '  r5: {start: hub, task: "G F pond & G F gate"}\n'
ADDRESSES = [f"--robot={name}=127.0.0.1:{7001 + n}" for n, name in enumerate(["r1", "r2", "r3", "base"])]


def edited(text, old, new):
    assert text.count(old) == 1
    return text.replace(old, new)


def with_robots(text, *lines):
    return text.replace("robots:\n", "robots:\n" + "".join(lines), 1)


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


class Operator:
    """Runs `rendezvous deploy` on scenarios given as text, with the mission in `fleet`."""

    def __init__(self, folder, command="hosts"):
        self.folder, self.fleet, self.command = folder, folder / "fleet", command

    def deploy(self, text, *options):
        return self._run("yard.yaml", text, "--out", "fleet", *options)

    def update(self, text, *options, status=0):
        return self._run("new.yaml", text, "--update", "fleet", *options, status=status)

    def refusal(self, text, *options):
        before = contents(self.fleet)
        done = self.update(text, *options, status=2)
        assert contents(self.fleet) == before
        return done.stderr

    def updates(self, home=None):
        home = home or self.fleet
        signed = decode_update_file((home / "update.json").read_bytes(), "update.json")
        assert all(is_genuine(each, read_mission(home).trust) for each in signed)
        return [read_update(each) for each in signed]

    def _run(self, name, text, *options, status=0):
        (self.folder / name).write_text(text)
        return rendezvous("deploy", self.command, name, *options, cwd=self.folder, status=status)
