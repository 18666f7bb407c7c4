"""Measure the link to each peer, so that time-outs and batches fit a radio whose rate nobody has stated.

A frame echoes the last one heard from its receiver, with the time for which that one was held, as QUIC's
acknowledgements do. Each echo is a sample of the round trip that neither loss nor a repeat can lengthen.
From the samples come a time-out as in TCP (RFC 6298), and a window that follows the queueing delay as in TCP
Vegas. On an instant link, which only a simulator has, every time here is 0 and the window has no limit.
"""

import math
from array import array
from collections import deque
from collections.abc import Iterable
from operator import attrgetter
from statistics import median_low

from robot_agent.protocol.frames import Echo, Envelope

MICROSECONDS = 1_000_000
RESOLUTION = 5e-6
"""Seconds. A shorter round trip is the rounding of an echo, and counts as none."""
SAMPLES_KEPT = 16
FRAMES_KEPT = 256
"""Sent frames whose echo would still be recognised."""
LONGEST_HOLD = 30.0
"""Seconds. An older frame is not echoed, as the drift between two clocks would show in the sample."""
LONGEST_ROUND_TRIP = 20.0
LONGEST_TIMEOUT = 30.0
"""Seconds. These bound what a stalled process or a burst of delay can do to the waits."""
SLOWEST_RATE = 300.0
"""Bytes a second, or 2,400 bit/s. A link that seems slower is taken to have latency."""
ASSUMED_ROUND_TRIP = 0.5
ASSUMED_RATE = 1200.0
"""Seconds and bytes a second, until the first sample: those of a telemetry radio."""
SMALL_EXCHANGE = 600
"""Bytes in a frame and its answer. Exchanges up to this size show the latency rather than the rate."""

SMALLEST_WINDOW = 1024
"""Bytes, and where slow start begins. Below this, headers and answers would take much of the air time."""
BATCH_SECONDS = 2.0
"""What batches are to add to a round trip. Less would spend more on headers, and more would delay others."""
LONG_LATENCY = 0.5
"""Seconds. With round trips this long, slow start would take up most of a sync."""
WINDOW_CUT = 4
"""A lost batch divides the window by this. Halving would lose several more on a link that has slowed down."""

ROUND_TRIP_GAIN = 1 / 8
VARIATION_GAIN = 1 / 4
TIMEOUT_VARIATIONS = 4
"""Alpha, beta and K of RFC 6298. A first sample is given a variation that doubles it as a time-out."""

_SAMPLED_AT = attrgetter("sampled_at")


class Link:
    """What is known of the way to one peer and back. Times are in seconds."""

    def __init__(self, round_trip: float = 0.0, seconds_per_byte: float = 0.0) -> None:
        self.round_trip = round_trip
        """Smoothed, with the time spent in queues."""
        self.idle_round_trip = 0.0
        """The least of late."""
        self.usual_round_trip = 0.0
        """The median of late, among small exchanges."""
        self.sampled_at = -math.inf
        self._variation = round_trip / TIMEOUT_VARIATIONS
        self._latest = round_trip
        self._seconds_per_byte = seconds_per_byte
        self._window = SMALLEST_WINDOW
        self._least_size = math.inf
        self._small_round_trips: deque[float] = deque(maxlen=SAMPLES_KEPT)
        self._byte_times: deque[float] = deque(maxlen=SAMPLES_KEPT)

    @property
    def is_instant(self) -> bool:
        return self.round_trip == 0

    def air_time(self, size: int) -> float:
        return size * self._seconds_per_byte

    def delivery_time(self, size: int) -> float:
        """How long `size` bytes are likely to need, behind what is queued."""
        return min(max(self.round_trip, self._latest) + self.air_time(size), LONGEST_TIMEOUT)

    def timeout(self, size: int) -> float:
        """When an answer is overdue, if `size` bytes must cross the channel first.

        The round trips of a channel that was as busy before include that time already.
        """
        expected = max(self.round_trip, self.idle_round_trip + self.air_time(size))
        return min(expected + TIMEOUT_VARIATIONS * self._variation, LONGEST_TIMEOUT)

    def limit(self, size: int) -> int:
        """How much of `size` bytes a batch may hold."""
        return size if self.is_instant else min(size, self._window)

    def restart_window(self) -> None:
        """Begin a transfer with slow start, as the link may have changed since the last."""
        if self.idle_round_trip < LONG_LATENCY:
            self._window = SMALLEST_WINDOW

    def shrink_window(self) -> None:
        """A batch has outlasted every time-out."""
        self._window = max(self._window // WINDOW_CUT, SMALLEST_WINDOW)

    def add_sample(self, now: float, round_trip: float, size: int) -> None:
        """`size` is that of a frame and its answer together."""
        round_trip = 0.0 if round_trip < RESOLUTION else min(round_trip, LONGEST_ROUND_TRIP)
        self._latest, self.sampled_at = round_trip, now
        if round_trip == 0 and self.is_instant:
            return
        if round_trip == 0 or self.is_instant:
            self.round_trip, self._variation = round_trip, round_trip / TIMEOUT_VARIATIONS
            self._least_size = math.inf
            self._small_round_trips.clear()
            self._byte_times.clear()
        else:
            self._variation += (abs(round_trip - self.round_trip) - self._variation) * VARIATION_GAIN
            self.round_trip += (round_trip - self.round_trip) * ROUND_TRIP_GAIN

        self._least_size = min(self._least_size, size)
        if size <= max(SMALL_EXCHANGE, 2 * self._least_size):
            self._small_round_trips.append(round_trip)
            self.idle_round_trip = min(self._small_round_trips)
            self.usual_round_trip = median_low(self._small_round_trips)
        self._byte_times.append(round_trip / size)
        self._seconds_per_byte = min(*self._byte_times, 1 / SLOWEST_RATE)
        if round_trip > 0 and 2 * size >= self._window:  # A smaller exchange has not tested the window.
            self._fit_window(round_trip, size)

    def _fit_window(self, round_trip: float, size: int) -> None:
        taken = max(round_trip - self.idle_round_trip, RESOLUTION)
        fitting = int(size * BATCH_SECONDS / taken)
        self._window = max(min(fitting, 2 * self._window), SMALLEST_WINDOW)


class Links:
    """All the links of one agent. Frames carry no echoes until there is a sign that they take time."""

    def __init__(self) -> None:
        self.measuring = False
        self.largest_team = 0
        """The most members that any team is known to have. It spreads with the echoes."""
        self.delivered_at = 0.0
        """When all that is on its way should have arrived."""
        self._links: dict[str, Link] = {}
        self._newest: Link | None = None
        self._slow: set[str] = set()
        """The peers to whom the link has been found not to be instant."""
        self._last_serial = 0
        self._sent_at, self._sent_size = array("d", [0]) * FRAMES_KEPT, array("q", [0]) * FRAMES_KEPT
        """Rings, by serial number."""
        self._heard: dict[str, tuple[float, int]] = {}
        """The time and serial number of each peer's last frame."""

    def are_instant(self) -> bool:
        """All of them, as far as is known or assumed."""
        return not self._slow if self._newest else not self.measuring

    def to(self, peer: str) -> Link:
        """A link that has no sample yet is taken to be like the one sampled last."""
        return self._links.get(peer) or self._newest or self._assumed()

    def newest(self, peers: Iterable[str]) -> Link:
        """Of the links to these, the one sampled last: that to an absent peer may be long out of date."""
        if self._newest is None:
            return self._assumed()
        if not self._slow:
            return self._newest
        sampled = filter(None, map(self._links.get, peers))
        return max(sampled, key=_SAMPLED_AT, default=self._newest)

    def note_answer(self, asked_at: float, now: float) -> None:
        """An answer has come that an instant link would have brought at `asked_at`."""
        self.measuring |= now > asked_at

    def echoes(self, peers: Iterable[str], now: float) -> dict[str, Echo]:
        echoes = {}
        for peer in peers:
            time, serial = self._heard.get(peer, (-math.inf, 0))
            if now - time <= LONGEST_HOLD:
                echoes[peer] = Echo(serial, round((now - time) * MICROSECONDS))
        return echoes

    def note_sent(self, peers: tuple[str, ...], serial: int, size: int, now: float) -> None:
        """Serial numbers count up from 1."""
        self._last_serial, slot = serial, serial % FRAMES_KEPT
        self._sent_at[slot], self._sent_size[slot] = now, size
        if self._slow:
            delivery_time = self.newest(peers).delivery_time(size * len(peers))
            self.stay_until(now + delivery_time)

    def stay_until(self, time: float) -> None:
        """Something is on its way until then."""
        self.delivered_at = max(self.delivered_at, time)

    def note_received(self, receiver: str, envelope: Envelope, size: int, now: float) -> bool:
        """Return whether the time-outs may have changed."""
        self._heard[envelope.sender] = now, envelope.serial
        if envelope.echoes is None:
            return False
        were_instant = self.are_instant()
        self.measuring = True
        self.largest_team = max(self.largest_team, envelope.largest_team)
        if echo := envelope.echoes.get(receiver):
            self._sample(envelope.sender, echo, size, now)
        return not (were_instant and self.are_instant())

    def _sample(self, peer: str, echo: Echo, size: int, now: float) -> None:
        if echo.serial == 0 or not 0 <= self._last_serial - echo.serial < FRAMES_KEPT:
            return
        slot = echo.serial % FRAMES_KEPT
        round_trip = now - self._sent_at[slot] - echo.held / MICROSECONDS
        if round_trip <= -RESOLUTION:  # It echoes a frame from before a restart.
            return
        if peer not in self._links:
            self._links[peer] = Link()
        link = self._newest = self._links[peer]
        link.add_sample(now, round_trip, self._sent_size[slot] + size)
        if link.is_instant:
            self._slow.discard(peer)
            self.delivered_at = now
        else:
            self._slow.add(peer)

    def _assumed(self) -> Link:
        return Link(ASSUMED_ROUND_TRIP, 1 / ASSUMED_RATE) if self.measuring else INSTANT_LINK


INSTANT_LINK = Link()
