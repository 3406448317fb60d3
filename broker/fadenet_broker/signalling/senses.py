"""Which nodes measure which tones, and when each wakes."""

from collections.abc import Collection, Mapping

from fadenet_broker.signalling.tones import Measured
from fadenet_protocol.base import from_fields
from fadenet_protocol.messages import Called, Message, Reading, ToneWish

_CALLED = Called()


class Senses:
    """Of one frame. A node sleeps until its last tone is over, or until it is called."""

    def __init__(self, index: Mapping[str, int]) -> None:
        self._index = index
        self._last_tones: dict[int, dict[str, int]] = {}
        """By tone, the nodes that measure it, each with the tone after which it wakes."""
        self._on_call: dict[str, ToneWish] = {}
        self._readings: dict[str, list[Message]] = {}

    def __bool__(self) -> bool:
        """Whether any node waits for a tone."""
        return bool(self._last_tones)

    def add(self, node: str, wish: ToneWish) -> None:
        for tone in wish.tones:
            self._last_tones.setdefault(tone, {})[node] = wish.tones[-1]
        if wish.on_call:
            self._on_call[node] = wish

    def wants(self, round: int, called: Collection[str]) -> bool:
        tones = self._last_tones
        is_measured = 2 * round - 1 in tones or 2 * round in tones
        return is_measured or not self._on_call.keys().isdisjoint(called)

    def answer_calls(self, tone: int, called: Collection[str]) -> None:
        """A node on call that has a note now waits for this tone, and for no later one."""
        for node in [node for node in called if node in self._on_call] if called else ():
            for later in self._on_call.pop(node).tones:
                if later > tone:
                    del self._last_tones[later][node]
                    if not self._last_tones[later]:
                        del self._last_tones[later]
            self._last_tones.setdefault(tone, {})[node] = tone
            self._readings.setdefault(node, []).insert(0, _CALLED)

    def listeners(self, tone: int) -> list[str]:
        """In the order of the ids."""
        waiting = self._last_tones.get(tone)
        return sorted(waiting, key=self._index.__getitem__) if waiting else []

    def end_tone(self, tone: int, measured: Measured) -> dict[str, list[Message]]:
        """Gives the readings of the nodes that wake now."""
        woken: dict[str, list[Message]] = {}
        if not (last_tones := self._last_tones.pop(tone, None)):
            return woken
        for node in sorted(last_tones, key=self._index.__getitem__):
            if powers := measured.by_listener.get(node):
                fields = {"type": "reading", "tone": tone, "own_w": powers[0], "rest_w": powers[1]}
                self._readings.setdefault(node, []).append(from_fields(Reading, fields))
            if last_tones[node] == tone:
                self._on_call.pop(node, None)
                woken[node] = self._readings.pop(node, [])
        return woken
