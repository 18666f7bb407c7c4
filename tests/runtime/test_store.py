import sqlite3
import subprocess
import sys
from contextlib import closing
from random import Random

import pytest

from robot_agent.protocol.state import State, decode_state, encode_state
from robot_agent.runtime.store import Store, look_into
from robot_agent.runtime.store_file import FILE_NAME, StoreError
from tests.support import eventually


def state(moves):
    return encode_state(State("dock", 0.5, moves=moves))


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
            with closing(Store(path.parent, "digest")) as store:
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
            store.save(state(2), [{"event": "x" * 100_000}])
    assert look_into(path.parent, "digest").state == state(1)


def test_a_kill_at_any_instant_leaves_state_and_log_in_step(tmp_path):
    script = """if True:
        import sys, pathlib
        from robot_agent.protocol.state import State, encode_state
        from robot_agent.runtime.store import Store
        store = Store(pathlib.Path(sys.argv[1]), "digest", power_safe=False)
        for count in range(store.logged + 1, 1_000_000):
            store.save(encode_state(State("dock", 0.5, moves=count)), [{"event": "x"}])
            print(flush=True)
    """
    for _ in range(5):
        with subprocess.Popen([sys.executable, "-c", script, tmp_path], stdout=subprocess.PIPE) as writer:
            eventually(lambda: len(writer.stdout.read(20)) == 20)
            writer.kill()
        snapshot = look_into(tmp_path, "digest", with_notes=True)
        assert decode_state(snapshot.state).moves == len(snapshot.notes) >= 20
