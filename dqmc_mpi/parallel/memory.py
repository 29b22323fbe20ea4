"""What memory this process has used, and what the machine has."""

import os
import re
import resource
import sys
from contextlib import suppress
from pathlib import Path


def peak_bytes() -> int:
    """The largest resident size of this process so far."""
    # Linux carries getrusage's figure over from the parent process, so it is only the fallback.
    with suppress(OSError):
        if found := re.search(rb"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_bytes()):
            return int(found[1]) * 1024
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def machine_bytes() -> int:
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def size_text(size: float) -> str:
    """A number of bytes in decimal units."""
    for unit in ("kB", "MB", "GB"):
        size /= 1000
        if size < 999.5:
            return f"{size:.3g} {unit}"
    return f"{size / 1000:.3g} TB"
