"""Frames are untrusted bytes: whatever arrives, the agent drops it, counts it and carries on."""

import zlib
from random import Random

import msgpack
import pytest

from rendezvous_sim import load_scenario
from rendezvous_sim.runners.in_process import InProcessFleet, planners_for
from rendezvous_sim.runners.lockstep import Lockstep
from rendezvous_sim.scenario.briefs import write_briefs
from rendezvous_sim.world.world import Conditions
from robot_agent.protocol.events import Received
from robot_agent.protocol.frames import MAX_FRAME_BYTES, Envelope, decode, encode
from robot_agent.protocol.messages import BadFrameError
from tests.support import judge, seeds

SCENARIO = load_scenario("triangle")
BRIEFS = write_briefs(SCENARIO, seed=0)
PLANNERS = planners_for(SCENARIO, BRIEFS)
JUNK = [
    None,
    True,
    -1,
    0,
    1,
    7,
    2**63,
    0.5,
    1e300,
    float("nan"),
    "",
    "r2",
    "t1",
    "v10",
    b"\xff",
    [],
    [[]],
    {},
    {"t1": []},
]


class Tampering(InProcessFleet):
    """Before each frame, gives the agent whatever `extras` makes of that frame."""

    def __init__(self, extras):
        super().__init__(BRIEFS, PLANNERS)
        self.extras = extras

    def step(self, robot, now, event):
        extras = self.extras(robot, event) if isinstance(event, Received) else []
        return [
            command for each in [*extras, event] for command in InProcessFleet.step(self, robot, now, each)
        ]


def run_with(extras, **conditions):
    trace = []
    Lockstep(SCENARIO, Conditions(**conditions), Tampering(extras), trace.append).run()
    return judge(SCENARIO, trace)


def real_frames():
    frames = []
    run_with(lambda robot, event: frames.append(event.frame) or [], rounds=2)
    return frames


def sealed(body, version=1):
    return bytes([version]) + zlib.crc32(body).to_bytes(4) + body


def mutated(value, random):
    if isinstance(value, list | dict) and value and random.random() < 0.9:
        copy = value.copy()
        key = random.choice(list(copy) if isinstance(copy, dict) else range(len(copy)))
        if random.random() < 0.15:
            del copy[key]
        else:
            copy[key] = mutated(copy[key], random)
        return copy
    return random.choice(JUNK)


def test_every_real_frame_reads_back_and_every_flipped_bit_or_cut_is_caught():
    frames = {type(decode(frame).message): frame for frame in real_frames()}
    assert len(frames) == 4
    for frame in frames.values():
        assert encode(decode(frame)) == frame
        flips = [(int.from_bytes(frame) ^ 1 << bit).to_bytes(len(frame)) for bit in range(8 * len(frame))]
        for bad in flips + [frame[:length] for length in range(len(frame))]:
            with pytest.raises(BadFrameError):
                decode(bad)


def test_the_decoder_returns_an_envelope_or_refuses_whatever_passes_the_checksum():
    random, frames, outcomes = Random(0), real_frames(), set()
    bombs = [
        b"\x91" * 100_000,
        b"\xdd\xff\xff\xff\xff",
        b"\xdb\xff\xff\xff\xff",
        b"\xc7\x01\xff\x00",
        b"\x81\x90\x00",
    ]
    for round_ in range(20_000):
        body = bytearray(random.choice(frames)[5:])
        for _ in range(random.randint(1, 3)):
            at = random.randrange(len(body))
            body[at : at + random.randint(0, 2)] = random.randbytes(random.randint(1, 3))
        try:
            outcomes.add(type(decode(sealed(bombs[round_] if round_ < len(bombs) else bytes(body)))))
        except BadFrameError as error:
            outcomes.add(str(error))
    assert outcomes == {Envelope, "malformed"}


@pytest.mark.parametrize(
    ("reason", "spoil"),
    [
        ("damaged", lambda event: Received(event.sender, event.frame[:-1])),
        ("oversized", lambda event: Received(event.sender, bytes(MAX_FRAME_BYTES + 1))),
        ("wrong version", lambda event: Received(event.sender, sealed(event.frame[5:], version=2))),
        ("malformed", lambda event: Received(event.sender, sealed(b"\x93abc"))),
        ("stranger", lambda event: Received("r1" if event.sender != "r1" else "r2", event.frame)),
        (
            "stranger",
            lambda event: Received(
                event.sender, sealed(event.frame[5:].replace(BRIEFS["r1"].fleet.encode(), b"elsewher"))
            ),
        ),
    ],
)
def test_bad_frames_are_counted_and_change_nothing(reason, spoil):
    clean, result = (
        run_with(lambda robot, event: [], rounds=3),
        run_with(lambda robot, event: [spoil(event)], rounds=3),
    )
    assert (result.verdict, result.laps, result.seconds) == ("ok", clean.laps, clean.seconds)
    assert list(result.dropped_frames) == [reason]


def test_replaying_every_earlier_frame_changes_nothing():
    clean = run_with(lambda robot, event: [], rounds=3)
    heard = {robot: [] for robot in BRIEFS}

    def replay(robot, event):
        heard[robot].append(event)
        return heard[robot][:-1]

    result = run_with(replay, rounds=3)
    assert (result.verdict, result.laps, result.consensus) == ("ok", clean.laps, clean.consensus)
    assert result.dropped_frames["replayed"] > 100


@seeds(1, 4)
def test_well_sealed_nonsense_never_crashes_an_agent(seed):
    """A teammate that lies can ruin a mission. It must not be able to raise an exception."""
    for case in range(100 * seed, 100 * seed + 100):
        random, fleet = Random(case), InProcessFleet(BRIEFS, PLANNERS)
        honest_step, lies = fleet.step, []

        def step(robot, now, event, random=random, honest_step=honest_step, lies=lies):
            if isinstance(event, Received) and (random.random() < 0.15 or not lies):
                *head, message = msgpack.unpackb(event.frame[5:])
                lies.append(Received(event.sender, sealed(msgpack.packb([*head, mutated(message, random)]))))
                event = lies[-1]
            commands = honest_step(robot, now, event)
            for command in commands:
                if hasattr(command, "notes"):
                    command.notes[:] = [note for note in command.notes if note["event"] != "impossible"]
            return commands

        fleet.step, trace = step, []
        Lockstep(SCENARIO, Conditions(until=300.0), fleet, trace.append).run()
        assert lies
        assert not [each for each in judge(SCENARIO, trace).violations if "task" in each or "jump" in each]
