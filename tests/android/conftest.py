import json
import shutil
import subprocess
from pathlib import Path

import pytest

HERE = Path(__file__).parent
CORE = HERE.parents[1] / "android/app/src/main/java/burst/companion/core"


@pytest.fixture(scope="session")
def java(tmp_path_factory):
    """The command that runs a test program against the app's plain classes, compiled without Android."""
    # macOS has a `javac` that only says that Java is missing.
    if not shutil.which("javac") or subprocess.run(["javac", "-version"], capture_output=True).returncode:
        pytest.skip("the companion app's JVM tests need a JDK, and javac is not on the PATH")
    classes = tmp_path_factory.mktemp("classes")
    sources = [*CORE.glob("*.java"), *HERE.glob("java/*.java")]
    subprocess.run(["javac", "-encoding", "UTF-8", "-d", classes, *sources], check=True)
    return ["java", "-XX:TieredStopAtLevel=1", "-cp", str(classes)]


@pytest.fixture(scope="session")
def ask(java):
    """A function that puts one question to `Probe`."""
    with subprocess.Popen([*java, "Probe"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as probe:

        def ask(*words):
            print(*words, sep="\t", file=probe.stdin, flush=True)
            return json.loads(probe.stdout.readline()).get("answer")

        yield ask
