"""A stand-in for `adb`. The phone's shell is this machine's, so quoting is put to a real test.

FAKE_ADB names a JSON file: `devices` (serial to state), and optionally `cut` (a file name and how its copy fails),
`listing_bytes` (where the listing ends) and `then` (the devices after either).
"""

import json
import os
import subprocess
import sys
from pathlib import Path

settings = Path(os.environ["FAKE_ADB"])
phone, arguments = json.loads(settings.read_text()), sys.argv[1:]
with settings.with_suffix(".log").open("a") as log:
    print(json.dumps(arguments), file=log)

if arguments == ["devices"]:
    print("* daemon not running; starting now", "* daemon started successfully", "List of devices attached", sep="\n")
    print(*(f"{serial}\t{state}" for serial, state in phone["devices"].items()), "", sep="\n")
    sys.exit()

flag, serial, verb, *rest = arguments
assert flag == "-s" and phone["devices"][serial] == "device"
unplugged = json.dumps(phone | {"devices": phone.get("then", phone["devices"])})
if verb == "exec-out":
    [script] = rest
    output = subprocess.run(["sh", "-c", script], stdout=subprocess.PIPE, stderr=subprocess.STDOUT).stdout
    sys.stdout.buffer.write(output[: phone.get("listing_bytes")])
    if "listing_bytes" in phone:
        settings.write_text(unplugged)
else:
    assert verb == "pull"
    source, target = map(Path, rest)
    name, how = phone.get("cut", [None, None])
    cut = str(source).endswith(name or "//")
    target.write_bytes(source.read_bytes()[: 10 if cut else None])
    if cut:
        settings.write_text(unplugged)
    if cut and how == "loudly":
        sys.exit(f"adb: error: failed to copy '{source}' to '{target}': connection reset")
