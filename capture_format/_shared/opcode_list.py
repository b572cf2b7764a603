"""Splits a DNG's opcode list into its opcodes, and joins them again. Lists are big-endian in every file."""

from __future__ import annotations

import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

OPCODE_LISTS = (51008, 51009, 51022)  # the tags for values as stored, made linear, and demosaiced
_HEAD = struct.Struct(">I4sII")
_MAX_OPCODES = 1024


@dataclass(frozen=True)
class Opcode:
    id: int
    version: bytes
    """The four numbers of the specification that defined it."""
    flags: int
    parameters: bytes
    """Empty if the list ends before they do."""

    @property
    def is_optional(self) -> bool:
        return bool(self.flags & 1)


def split_opcodes(content: bytes) -> Iterator[Opcode]:
    """Yield the opcodes in order, then raise ValueError if the list is damaged."""
    count, at = int.from_bytes(content[:4]), 4
    if count > _MAX_OPCODES:
        raise ValueError(f"it claims {count} opcodes")
    for _ in range(count):
        if at + _HEAD.size > len(content):
            raise ValueError("it is cut short")
        number, version, flags, size = _HEAD.unpack_from(content, at)
        at += _HEAD.size + size
        yield Opcode(number, version, flags, content[at - size : at] if at <= len(content) else b"")


def join_opcodes(opcodes: Sequence[Opcode]) -> bytes:
    parts = (_HEAD.pack(each.id, each.version, each.flags, len(each.parameters)) + each.parameters for each in opcodes)
    return len(opcodes).to_bytes(4) + b"".join(parts)
