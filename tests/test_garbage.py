import gc

import pytest

from rendezvous_sim import run
from rendezvous_sim.garbage import YOUNG_OBJECTS


@pytest.mark.parametrize(("before", "during"), [(700, YOUNG_OBJECTS), (0, 0)])
def test_a_run_leaves_the_collector_as_it_was(before, during, tmp_path):
    own, seen = gc.get_threshold(), set()
    gc.set_threshold(before)
    try:
        run(
            "triangle",
            rounds=1,
            out=tmp_path,
            in_process=True,
            on_event=lambda _: seen.add(gc.get_threshold()[0]),
        )
        assert (seen, gc.get_threshold()) == ({during}, (before, *own[1:]))
    finally:
        gc.set_threshold(*own)
