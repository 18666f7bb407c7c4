"""Cut the power at every instant of a recorded workload, and then move the files about as a user might."""

import json
import re
import shutil
import sys
from contextlib import closing
from pathlib import Path
from random import Random

import msgspec
import pytest

from rendezvous_sim.scenario.briefs import all_briefs
from robot_agent.runtime.bundle import DirectLink, read_bundle, write_bundle, write_key
from robot_agent.runtime.drivers import DriverSettings
from robot_agent.runtime.network.sockets import KeyPair
from robot_agent.runtime.storage.store import Store, look_into
from robot_agent.runtime.storage.store_file import FILE_NAME, StoreError
from tests.runtime.power_cuts import (
    Disk,
    keep_all,
    keep_last,
    keep_some,
    keep_some_pages,
    lay_out,
    lose_all,
    record,
)
from tests.runtime.store_workload import digest_of
from tests.support import ROOT, example, seeds

IN_THE_FIELD = DirectLink("", {}, DriverSettings())
JOURNAL = f"{FILE_NAME}-journal"
HOT = bytes.fromhex("d9d505f920a163d7")
"""How a journal begins that SQLite would roll back."""


class Workload:
    """One recorded run of `store_workload`, with its store in `inner` of a folder that held `before`."""

    def __init__(self, bundle, scratch, *options, inner="", before=None):
        self.bundle, self.brief = bundle, read_bundle(bundle).digest
        self._root, self._after, self._inner, self._before = (
            scratch / "disk",
            scratch / "after",
            inner,
            before,
        )
        self.folder = self._after / inner
        """Where the store is restarted."""
        lay_out(before or {}, self._root).mkdir(exist_ok=True)
        command = [sys.executable, "-m", "tests.runtime.store_workload", bundle, self._root / inner, *options]
        self._calls = record(command, scratch / "calls")
        disk = Disk(self._root, before)
        list(disk.replay(self._calls))
        self.digests = disk.printed

    def cuts(self, *choices, **options):
        """Yield the files, and the digests allowed: of the last act acknowledged, and of that in hand."""
        disk, seen = Disk(self._root, self._before), set()
        for _ in disk.replay(self._calls, **options):
            done = len(disk.printed)
            for files in map(disk.files, choices):
                if (key := (done, *files.items())) not in seen:
                    seen.add(key)
                    yield files, self.digests[max(done - 1, 0) : done + 1]

    def in_mid_save(self):
        return [files for files, _ in self.cuts(keep_all) if files.get(self.named(JOURNAL), b"")[:8] == HOT]

    def named(self, name):
        return str(Path(self._inner, name))

    def lay_out(self, files):
        return lay_out(files, self._after) / self._inner

    def restart(self, files):
        folder = self.lay_out(files)
        with closing(Store(folder, self.brief, power_safe=False)) as store:
            return digest_of(store, folder)

    def survives(self, files, allowed):
        try:
            return self.restart(files) in allowed
        except StoreError:
            return False


@pytest.fixture(scope="module")
def mission(tmp_path_factory):
    bundle = tmp_path_factory.mktemp("bundle")
    write_bundle(bundle, all_briefs(example("survey"), 0)["base"], IN_THE_FIELD, KeyPair.generate())
    return Workload(bundle, tmp_path_factory.mktemp("mission"), inner="new/folder")


def bare(files):
    return {Path(name).name: content for name, content in files.items()}


def test_nothing_acknowledged_is_lost_with_all_that_was_not_synced(mission):
    assert len(set(mission.digests)) == 19
    for files, allowed in mission.cuts(lose_all, keep_all):
        assert mission.restart(files) in allowed


@seeds(1, 20)
def test_nothing_acknowledged_is_lost_with_any_part_of_what_was_not_synced(mission, seed):
    for files, allowed in mission.cuts(keep_some(Random(seed))):
        assert mission.restart(files) in allowed


@pytest.mark.parametrize("pattern", ["state.new", FILE_NAME, JOURNAL, "*-redo-*", "folder", "disk"])
def test_the_simulated_disk_does_lose_what_is_not_synced(mission, pattern):
    cuts = mission.cuts(lose_all, keep_some(Random(0)), ignoring=lambda path: path.match(pattern))
    assert not all(mission.survives(files, allowed) for files, allowed in cuts)


def test_a_seal_that_is_half_written_does_not_disown_its_journal(mission):
    files = mission.in_mid_save()[-1]
    whole, content = mission.restart(files), files[mission.named(FILE_NAME)]
    name = re.search(rb"rendezvous-store-[0-9a-f]{16}", files[mission.named(JOURNAL)])[0]
    before, _, after = content.rpartition(name)  # The seal's page comes last of those that name the store.
    torn = before + name[:22] + name[19:-3] + after  # The row has moved by three bytes.
    assert mission.restart(files | {mission.named(FILE_NAME): torn}) == whole


def test_a_journal_left_behind_gives_a_new_store_nothing(mission):
    cuts = mission.in_mid_save()
    assert len(cuts) > 10
    for files in cuts[::2]:
        whole = mission.restart(files)
        moved = {mission.named(FILE_NAME): files.pop(mission.named(FILE_NAME))}
        assert mission.restart(files) == mission.digests[0]
        # Nor has the new store destroyed anything that the old one needs.
        left = {path.name: path.read_bytes() for path in mission.folder.iterdir()}
        left[JOURNAL] = left[f"{JOURNAL}.old1"]
        assert mission.restart({mission.named(name): each for name, each in left.items()} | moved) == whole


def test_nor_does_it_if_the_power_is_cut_while_the_new_store_is_made(mission, tmp_path):
    left = bare(mission.in_mid_save()[-1])
    del left[FILE_NAME]
    creation = Workload(mission.bundle, tmp_path, "create", before=left)
    for files, _ in creation.cuts(lose_all, keep_last, keep_some(Random(0))):
        assert creation.restart(files) == mission.digests[0]


@seeds(1, 20)
def test_a_store_parted_from_its_journal_is_right_or_refused(mission, seed):
    refusals = []
    for files, allowed in mission.cuts(*[keep_some_pages(Random(seed))] * 6):
        if files.pop(mission.named(JOURNAL), b"")[:8] == HOT:
            try:
                look_into(mission.lay_out(files), mission.brief, with_notes=True)
                assert mission.restart(files) in allowed
            except StoreError as error:
                refusals.append(str(error))
    assert any(f"copied in mid-save without {JOURNAL}" in each for each in refusals)


def upgrade_of(version, tmp_path):
    bundle = shutil.copytree(ROOT / "tests" / "formats" / version / "robot", tmp_path / "bundle")
    write_key(bundle / "robot.key", KeyPair.generate())
    settings = json.loads((bundle / "bundle.json").read_text())
    (bundle / "bundle.json").write_bytes(msgspec.json.encode(settings | {"link": IN_THE_FIELD}))
    return Workload(bundle, tmp_path, "create", before={FILE_NAME: (bundle / FILE_NAME).read_bytes()})


@pytest.mark.parametrize("version", ["v1", "v2"])
def test_an_upgrade_may_be_cut_off_at_any_instant(version, tmp_path):
    upgrade = upgrade_of(version, tmp_path)
    for files, allowed in upgrade.cuts(lose_all, keep_all, keep_some(Random(0))):
        assert upgrade.restart(files) in allowed


def test_a_store_put_beside_the_journal_of_another_is_refused_and_left_alone(mission, tmp_path):
    upgrade = upgrade_of("v2", tmp_path)
    of_version_2, *_ = upgrade.in_mid_save()
    one, another = bare(mission.in_mid_save()[-1]), upgrade.in_mid_save()[-1]
    for store, journal in (one, another), (one, of_version_2), (of_version_2, one):
        folder = upgrade.lay_out(store | {JOURNAL: journal[JOURNAL]})
        for use in (Store, look_into):
            with pytest.raises(StoreError, match="journal was left by another store"):
                use(folder, mission.brief)
        assert (folder / FILE_NAME).read_bytes() == store[FILE_NAME]
