"""Checks and records what a program in the controller's place sends, since it has no tap."""

from typing import Any

from nodes.controller.own.answers import SignalReader, wrench_of
from nodes.errors import BenchFailure
from nodes.model.actuation import Actuation
from nodes.runtime import users_values
from nodes.runtime.messages import PHASES, Wrench, decode
from nodes.runtime.tap import Tap

VECTORS = dict.fromkeys(("force", "moment", "ref_position", "ref_velocity", "ref_acceleration"), 3)
VECTORS |= dict.fromkeys(("ref_attitude", "des_attitude"), 4)
KNOWN = Wrench.__annotations__.keys() - {"asked_tick", "computed_for"}


class OutsideWrenches:
    def __init__(self, actuation: Actuation, tap: Tap) -> None:
        self._matrix, self._tap, self._signals = actuation.matrix, tap, SignalReader()

    def decode(self, data: bytes) -> Any:
        try:
            message = decode(data)
            if message.topic == "token":
                return message
            message.__dict__ = self._checked(message)
        except (ValueError, TypeError, KeyError, OverflowError) as error:
            raise BenchFailure(
                f"the controller's program sent a bad message: {error}. See docs/wire-format.md"
            ) from None
        self._tap.record(message)
        return message

    def _checked(self, message: Any) -> dict[str, Any]:
        fields = {key: value for key, value in vars(message).items() if key in KNOWN}
        if asked := fields.pop("speed_hz", None):
            fields["speed_hz"] = users_values.usable(asked, self._matrix.shape[1], "speed_hz")
            fields["force"], fields["moment"] = wrench_of(self._matrix, fields["speed_hz"])
        if Wrench(**fields).phase not in PHASES or message.topic != "wrench":
            raise ValueError(f"the topic must be wrench, and the phase one of {', '.join(PHASES)}")
        for key, size in VECTORS.items():
            if key in fields:
                fields[key] = users_values.finite(fields[key], size, key)
        fields.update(failed_rotor=int(message.failed_rotor), upset=bool(message.upset))
        fields.update(tick=int(message.tick), t=float(message.t), alarm=str(message.alarm))
        fields.update(
            stamps=tuple(map(int, message.stamps)), lateral_limit=float(message.lateral_limit)
        )
        return fields | {"signals": self._signals.read(message.signals)}
