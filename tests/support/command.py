import json
import os
import subprocess
import sys

COMMAND = [sys.executable, "-m", "echosift"]


def clean_environment(**settings):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("ECHOSIFT_")}
    return inherited | {f"ECHOSIFT_{name.upper()}": str(value) for name, value in settings.items()}


def echosift_command(*arguments, **options):
    options.setdefault("env", clean_environment())
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=300, **options)


def json_lines(done):
    return [json.loads(line) for line in done.stdout.splitlines()]


def assert_refused(done, *words):
    assert done.returncode == 2, done.stderr
    assert "Traceback" not in done.stderr
    for word in words:
        assert word in done.stderr
