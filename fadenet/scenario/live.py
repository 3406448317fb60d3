"""The tables `[live]` and `[[programs]]` of a scenario."""

from pydantic import Field, field_validator

from fadenet_protocol.base import NodeId, Settings
from fadenet_protocol.packets import Reach

ENTERED = "entered.jsonl"
"""In the folder of a live run, the frame and size of each packet that its programs sent."""
LIFETIME_FRAMES = 128
MAX_PROGRAMS = 10_000
MAX_COMMAND_BYTES = 2**15


class LiveSettings(Settings):
    broadcast: Reach = "network"
    lifetime_s: float | None = Field(default=None, gt=0, le=1e6)
    reorder_frames: int = Field(default=16, ge=0, le=1_024)
    capture_bytes: int = Field(default=100_000_000, ge=0, lt=2**63)
    entered_file: str | None = Field(default=None, min_length=1)


class Program(Settings):
    node: NodeId
    start_s: float = Field(default=0.0, ge=0, le=1e12)
    command: list[str] = Field(min_length=1)

    @field_validator("command", mode="before")
    @classmethod
    def _no_shell_splits_it(cls, command: object) -> object:
        if isinstance(command, str):
            raise ValueError(
                'give a list of words, as in ["ping", "198.18.0.2"]: no shell reads it'
            )
        return command

    @field_validator("command")
    @classmethod
    def _the_system_can_take_it(cls, command: list[str]) -> list[str]:
        if any("\0" in word for word in command):
            raise ValueError("a command cannot hold a NUL character")
        if len(" ".join(command).encode(errors="replace")) > MAX_COMMAND_BYTES:
            raise ValueError(f"a command has at most {MAX_COMMAND_BYTES:,} bytes")
        return command
