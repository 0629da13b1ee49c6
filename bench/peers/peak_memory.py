"""Run a script, then write the peak resident memory in KiB to descriptor 3: peak_memory.py SCRIPT [ARG...]."""
import os
import re
import resource
import runpy
import sys


def peak_kib():
    # On Linux, ru_maxrss starts from the parent's memory, whereas this file counts from zero.
    if os.path.exists("/proc/self/status"):
        with open("/proc/self/status") as status:
            if own := re.search(r"VmHWM:\s*(\d+)", status.read()):
                return own[1]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak // 1024 if sys.platform == "darwin" else peak


del sys.argv[0]
runpy.run_path(sys.argv[0], run_name="__main__")
os.write(3, str(peak_kib()).encode())
