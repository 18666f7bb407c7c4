import errno
import fcntl
import os
import shutil
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path
from random import Random

import pytest

from robot_agent.mail import Mailbox
from robot_agent.planning.plan import Anchor, Lap, Plan
from robot_agent.protocol.data.ledger import OVERHEAD, Chunk, LedgerUpdate
from robot_agent.protocol.state import Progress, Route, State
from robot_agent.protocol.stored_state import decode_state, encode_state
from robot_agent.runtime.bundle import read_bundle
from robot_agent.runtime.storage.store import Store, look_into
from robot_agent.runtime.storage.store_file import FILE_NAME, StoreError
from tests.runtime.test_mailbox import started
from tests.support import eventually


def state(moves):
    return encode_state(State(Progress("dock", moves_done=moves)))


@pytest.fixture
def path(tmp_path):
    with closing(Store(tmp_path, "digest")) as store:
        store.save(state(1), [{"event": "round", "round": 0}])
    return tmp_path / FILE_NAME


def assert_refused_untouched(path, message, digest="digest"):
    before = path.read_bytes()
    with pytest.raises(StoreError, match=message):
        Store(path.parent, digest)
    assert path.read_bytes() == before


def test_state_and_notes_come_back(path):
    with closing(Store(path.parent, "digest")) as store:
        assert (store.state, store.notes(after=0, most=9)) == (
            state(1),
            [(1, {"event": "round", "round": 0})],
        )
        store.forget_notes(up_to=1)
        store.save(state(2), [{"event": "restart"}])
        assert store.notes(after=0, most=9) == [(2, {"event": "restart"})]


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: b"this is not a database" * 99,
        lambda data: data[: len(data) // 2],
        lambda data: data.replace(b'"moves":1', b'"moves":7'),
        lambda data: data[:4096] + bytes(len(data) - 4096),
    ],
    ids=["emptied", "overwritten", "truncated", "one byte", "zeroed"],
)
def test_a_damaged_store_is_refused_and_left_alone(path, damage):
    path.write_bytes(damage(path.read_bytes()))
    assert_refused_untouched(path, "is damaged .* and was left as it is")


def test_random_damage_gives_the_true_state_or_a_clear_error(path):
    random, whole, refused = Random(0), path.read_bytes(), 0
    used = [position for position, byte in enumerate(whole) if byte]
    for _ in range(300):
        data = bytearray(whole)
        data[random.choice(used)] ^= 1 << random.randrange(8)
        path.write_bytes(data)
        try:
            with closing(Store(path.parent, "digest", power_safe=False)) as store:
                assert (store.state, store.logged) == (state(1), 1)
        except StoreError:
            refused += 1
    assert refused > 100


def test_a_store_of_another_brief_or_a_later_release_is_refused(path):
    assert_refused_untouched(path, "was made with another brief", digest="other")
    with closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA user_version = 99")
    assert_refused_untouched(path, "version 99; upgrade")


def test_a_second_agent_is_refused_but_anyone_may_look(path):
    with closing(Store(path.parent, "digest")):
        assert_refused_untouched(path, "another robot-agent is running")
        assert look_into(path.parent, "digest").running
    assert not look_into(path.parent, "digest").running


def test_a_full_disk_is_named_and_loses_nothing(path):
    with closing(Store(path.parent, "digest")) as store:
        store._db.execute("PRAGMA max_page_count = 1")  # SQLite then fails just as it does on a full disk.
        with pytest.raises(StoreError, match=r"disk is full.*the last saved state is intact"):
            store.save(state(2), [{"event": Random(0).randbytes(200_000).hex()}])
    assert look_into(path.parent, "digest").state == state(1)


@pytest.mark.parametrize("power_safe", [False, True])
def test_a_kill_at_any_instant_leaves_state_and_log_in_step(tmp_path, power_safe):
    script = f"""if True:
        import sys, pathlib
        from robot_agent.protocol.state import Progress, State
        from robot_agent.protocol.stored_state import encode_state
        from robot_agent.runtime.storage.store import Store
        store = Store(pathlib.Path(sys.argv[1]), "digest", power_safe={power_safe})
        for count in range(store.logged + 1, 1_000_000):
            store.save(encode_state(State(Progress("dock", moves_done=count))), [dict(event="x")])
            print(flush=True)
    """
    for _ in range(5):
        with subprocess.Popen([sys.executable, "-c", script, tmp_path], stdout=subprocess.PIPE) as writer:
            eventually(lambda: len(writer.stdout.read(20)) == 20)
            writer.kill()
        snapshot = look_into(tmp_path, "digest", with_notes=True)
        assert decode_state(snapshot.state).progress.moves_done == len(snapshot.notes) >= 20


def drive(store, steps):
    for moves in range(store.logged + 1, store.logged + 1 + steps):
        store.save(state(moves), [{"event": "arrive", "at": f"v{moves}"}], moved_on=True)


@pytest.fixture
def killed(tmp_path):
    """The folder of an agent that was killed after 20 steps."""
    with closing(Store(tmp_path / "live", "digest")) as store:
        drive(store, 20)
        return shutil.copytree(tmp_path / "live", tmp_path / "killed")


def redo_log(folder):
    (path,) = folder.glob(f"{FILE_NAME}-redo-*")
    return path


def moves_in(folder):
    snapshot = look_into(folder, "digest", with_notes=True)
    moves = decode_state(snapshot.state).progress.moves_done
    assert [note["at"] for note in snapshot.notes] == [f"v{number + 1}" for number in range(moves)]
    return moves


def test_a_step_writes_under_a_twentieth_of_45_kb_however_long_the_plan(tmp_path):
    def written():  # What is asked of the kernel. benchmarks/writes.py measures what reaches the disk.
        return int(Path("/proc/self/io").read_text().split("wchar:")[1].split()[0])

    if not Path("/proc/self/io").exists():
        pytest.skip("needs Linux")
    path = tuple(f"x{step / 4}y2.125" for step in range(600))
    progress = Progress("dock")
    robot = State(progress, route=Route(Plan((path,), Anchor("dock", 0), Lap(path, 150.0))))
    with closing(Store(tmp_path, "digest")) as store:
        before = written()
        for progress.step, progress.at in enumerate(path):
            store.save(encode_state(robot), [{"event": "arrive", "at": progress.at, "after": 1 / 3}], True)
        assert (written() - before) / len(path) < 1000
        assert look_into(tmp_path, "digest").state == encode_state(robot)


def test_others_see_each_step_at_once(tmp_path):
    with closing(Store(tmp_path, "digest")) as store:
        for moves in range(1, 5):
            before = time.time()
            drive(store, 1)
            assert moves_in(tmp_path) == moves
            assert look_into(tmp_path, "digest").since >= before
        assert [number for number, _ in store.notes(after=0, most=3)] == [1, 2, 3]
        store.forget_notes(up_to=3)
        assert [number for number, _ in store.notes(after=0, most=9)] == [4]


def test_the_sqlite_file_alone_is_whole_after_a_stop_and_refused_after_a_kill(killed, tmp_path):
    (alone := tmp_path / "alone").mkdir()
    shutil.copy(killed / FILE_NAME, alone)
    assert_refused_untouched(alone / FILE_NAME, f"is not whole without {redo_log(killed).name}")
    with pytest.raises(StoreError, match="is not whole"):
        look_into(alone, "digest")
    Store(killed, "digest").close()
    shutil.copy(killed / FILE_NAME, alone)
    assert moves_in(alone) == 20
    assert not list(killed.glob("*redo*"))


def test_one_flipped_bit_in_the_redo_log_loses_no_step(killed):
    random, whole = Random(0), redo_log(killed).read_bytes()
    for sector in range(22):
        data = bytearray(whole)
        data[sector * 512 + random.randrange(512)] ^= 1 << random.randrange(8)
        redo_log(killed).write_bytes(data)
        assert moves_in(killed) == 20


def with_sector(data, number, content):
    return data[: number * 512] + content + data[(number + 1) * 512 :]


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: 10 * 512],
        lambda data: bytes(len(data)),
        lambda data: with_sector(data, 18, bytes(512)),  # The last step is there.
        lambda data: with_sector(data, 18, data[-512:]),
    ],
    ids=["emptied", "truncated", "zeroed", "last step zeroed", "last step overwritten"],
)
def test_a_damaged_redo_log_is_not_taken_for_a_shorter_one(killed, damage):
    redo_log(killed).write_bytes(damaged := damage(redo_log(killed).read_bytes()))
    assert_refused_untouched(killed / FILE_NAME, "is damaged")
    assert redo_log(killed).read_bytes() == damaged


def test_a_write_that_the_disk_has_lost_is_noticed(tmp_path):
    with closing(Store(tmp_path / "live", "digest")) as store:
        unused = redo_log(tmp_path / "live").read_bytes()[3 * 512 : 4 * 512]
        drive(store, 9)
        copy = shutil.copytree(tmp_path / "live", tmp_path / "copy")
    redo_log(copy).write_bytes(with_sector(redo_log(copy).read_bytes(), 3, unused))
    assert_refused_untouched(copy / FILE_NAME, "has a gap")


@pytest.mark.parametrize("older", [FILE_NAME, f"{FILE_NAME}-redo-*"])
@pytest.mark.parametrize("between", ["a checkpoint", "a checkpoint with no step", "a restart"])
def test_files_copied_at_different_times_are_refused(tmp_path, older, between):
    live = tmp_path / "live"
    store = Store(live, "digest")
    drive(store, 3)
    early = shutil.copytree(live, tmp_path / "early")
    if between == "a restart":
        store.close()
        store = Store(live, "digest")
    else:
        drive(store, between == "a checkpoint" or older != FILE_NAME)
        store.save(state(store.logged), [], ledger_update=LedgerUpdate(b"", [], {}, ticket=1))
    drive(store, 3)
    late = shutil.copytree(live, tmp_path / "late")
    store.close()
    shutil.copy(*early.glob(older), late)
    assert_refused_untouched(late / FILE_NAME, "is damaged")


def test_damage_to_the_log_is_noticed(path):
    path.write_bytes(path.read_bytes().replace(b'"round","round":0', b'"round","round":8'))
    with pytest.raises(StoreError, match="entry 1 of the log fails its checksum"):
        look_into(path.parent, "digest", with_notes=True)


def test_a_write_ahead_log_left_behind_gives_a_new_store_nothing(path, tmp_path):
    with closing(sqlite3.connect(path)) as db:  # As a user's own tool may leave it.
        db.executescript("PRAGMA journal_mode = WAL; VACUUM;")
        (new := tmp_path / "new").mkdir()
        shutil.copy(f"{path}-wal", new)
    with closing(Store(new, "digest")) as store:
        assert (store.state, store.logged) == (b"", 0)


def test_a_disk_that_refuses_direct_writes_of_one_sector_still_works(tmp_path, monkeypatch):
    def pwrite(descriptor, *arguments, real=os.pwrite):
        if fcntl.fcntl(descriptor, fcntl.F_GETFL) & getattr(os, "O_DIRECT", 0):
            raise OSError(errno.EINVAL, "Invalid argument")
        return real(descriptor, *arguments)

    monkeypatch.setattr(os, "pwrite", pwrite)
    with closing(Store(tmp_path, "digest")) as store:
        drive(store, 3)
        assert moves_in(tmp_path) == 3


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(errno.EIO, "Input/output error")])
def test_a_save_that_is_interrupted_leaves_state_and_log_in_step(tmp_path, monkeypatch, failure):
    def pwrite(*arguments, real=os.pwrite):
        real(*arguments)
        raise failure

    with closing(Store(tmp_path, "digest")) as store:
        drive(store, 3)
        monkeypatch.setattr(os, "pwrite", pwrite)
        with pytest.raises((KeyboardInterrupt, StoreError)):
            drive(store, 1)
    assert moves_in(tmp_path) == 4


def test_no_save_goes_to_a_file_that_was_moved_away_under_the_agent(tmp_path):
    with closing(Store(tmp_path, "digest")) as store:
        drive(store, 3)
        redo_log(tmp_path).unlink()
        drive(store, 1)
        assert moves_in(tmp_path) == 4
    with closing(Store(tmp_path, "digest")) as store:
        (tmp_path / FILE_NAME).rename(tmp_path / "away")
        with pytest.raises(StoreError, match="cannot write"):
            drive(store, 1)


def test_a_damaged_record_in_the_outbox_is_not_sent(tmp_path):
    with started(tmp_path) as host:
        Mailbox(tmp_path).publish("t", b"turn left")
        digest = read_bundle(tmp_path).digest
        assert host.store.next_mail().data == b"turn left"
    path = tmp_path / FILE_NAME
    path.write_bytes(path.read_bytes().replace(b"turn left", b"turn back"))
    with (
        closing(Store(tmp_path, digest)) as store,
        pytest.raises(StoreError, match="outbox fails its checksum"),
    ):
        store.next_mail()


@pytest.mark.parametrize(
    "table", ["robot", "ledger", "log", "outbox", "pieces", "inbox", "kept", "seal", "sqlite_sequence"]
)
def test_any_one_table_from_before_the_last_transaction_is_noticed(tmp_path, table):
    path, chunk = tmp_path / FILE_NAME, Chunk("0/r2", 0, 0, OVERHEAD, "r2/1", "t", None, 0, 0.0, b"")
    with started(tmp_path) as host:
        before = path.read_bytes()
        Mailbox(tmp_path).publish("t", b"")
        host.store.save(state(1), [{"event": "x"}], ledger_update=LedgerUpdate(b"{}", [chunk], {}, 0))
    with closing(sqlite3.connect(path)) as db:
        query = "SELECT rootpage FROM sqlite_master WHERE tbl_name = ? AND rootpage > 0"
        starts = [(page - 1) * 4096 for (page,) in db.execute(query, (table,))]
    torn = bytearray(path.read_bytes())
    for start in starts:
        torn[start : start + 4096] = before[start : start + 4096]
    path.write_bytes(torn)
    assert_refused_untouched(path, "its tables disagree", read_bundle(tmp_path).digest)


def test_chunks_that_everyone_has_are_dropped_even_after_a_kill(tmp_path):
    chunks = [Chunk("0/r2", at, at, at + OVERHEAD, "r2/1", "t", None, 0, 0.0, b"") for at in (0, OVERHEAD)]
    with closing(Store(tmp_path / "live", "digest")) as store:
        store.save(state(1), [], ledger_update=LedgerUpdate(b"", chunks, {}, 0))
        store.save(state(2), [], ledger_update=LedgerUpdate(b"", [], {"0/r2": OVERHEAD}, 0))
        assert [store.chunk("0/r2", each.start) for each in chunks] == [None, chunks[1]]
        killed = shutil.copytree(tmp_path / "live", tmp_path / "killed")
    Store(killed, "digest").close()
    with closing(sqlite3.connect(killed / FILE_NAME)) as db:
        assert db.execute("SELECT start FROM pieces").fetchall() == [(OVERHEAD,)]
