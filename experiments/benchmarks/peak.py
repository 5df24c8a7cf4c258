"""Runs an adrom command, and adds its peak resident memory to the JSON that it prints."""

import contextlib
import io
import json
import re
import runpy
from pathlib import Path

if __name__ == "__main__":
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        try:
            runpy.run_module("adrom", run_name="__main__")
        except SystemExit as end:
            if end.code:
                raise
    # Not ru_maxrss, which a process inherits from the one that started it.
    (kilobytes,) = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    print(json.dumps(json.loads(printed.getvalue()) | {"peak_bytes": 1024 * int(kilobytes)}))
