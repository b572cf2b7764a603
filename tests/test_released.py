"""Every name, argument and flag that was ever released is still there, in the same position."""

import dataclasses
import inspect
import json
import pkgutil
import re
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

import typer

from burst.cli._app import build

SAMPLE = Path(__file__).parent.parent / "sample_bursts" / "coffee"
RELEASED = (Path(__file__).parent / "data" / "released.txt").read_text().splitlines()


@cache
def flags():
    commands = typer.main.get_command(build()).commands
    options = {
        name: [flag for p in each.params for flag in p.opts + p.secondary_opts] for name, each in commands.items()
    }
    return {f"burst {name} {flag}".strip() for name in options for flag in ["", "--help", *options[name]]}


def paths_in(value, path):
    yield path
    children = (
        value.items() if isinstance(value, dict) else [("*", v) for v in value] if isinstance(value, list) else []
    )
    for key, child in children:
        yield from paths_in(child, f"{path}.{key}")


@cache
def json_keys():
    """Of `burst info` and `burst process`, on a sample with logs."""
    found = set()
    with tempfile.TemporaryDirectory() as folder:
        for command, more in (("info", []), ("process", ["-o", f"{folder}/photo.jpg"])):
            line = [sys.executable, "-m", "burst", command, SAMPLE, "--json", "-", *more]
            found |= set(paths_in(json.loads(subprocess.check_output(line)), f"{command} json"))
    return found


def holds(entry):
    if entry.startswith("burst "):
        return entry in flags()
    if " json." in entry:
        return entry in json_keys()
    name, argument, position, optional = re.fullmatch(
        r"([\w.]+)(?:\((\*{0,2}\w+)(?: at (\d+)|( optional))?\))?", entry
    ).groups()
    owner, member = name.rsplit(".", 1)
    parent = pkgutil.resolve_name(owner)
    if argument is None:
        fields = dataclasses.fields(parent) if dataclasses.is_dataclass(parent) else ()
        return hasattr(parent, member) or member in [field.name for field in fields]
    parameters = inspect.signature(getattr(parent, member)).parameters
    if (found := parameters.get(argument.lstrip("*"))) is None:
        return False
    if optional:
        return found.default is not found.empty or found.kind in (found.VAR_KEYWORD, found.VAR_POSITIONAL)
    if position is None:
        return found.kind != found.POSITIONAL_ONLY
    return found.kind < found.KEYWORD_ONLY and list(parameters).index(found.name) == int(position)


def test_nothing_that_was_released_is_gone():
    assert len(RELEASED) > 1000
    assert [entry for entry in RELEASED if not holds(entry)] == []


def test_the_check_notices_a_loss():
    assert not any(
        map(holds, ["burst process --absent", "burst.absent", "burst.process(absent)", "burst.process(imu at 1)"])
    )
