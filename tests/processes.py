"""cgrna as a process that can be killed, and the check that a kill changed no number."""

import subprocess
import sys
import time

import numpy as np

from cgrna.runs.folder import RunFolder

# It saves many times a second, so that a kill has a fair chance of landing in the middle of a write.
_HURRIED = """
from cgrna.cli.main import main
from cgrna.runs import control
control.SECONDS_PER_SEGMENT, control.SECONDS_PER_TASK = 0, 0.1
main()
"""


def hurried(*arguments):
    command = [sys.executable, "-c", _HURRIED, *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)


def wait_for(condition, process, pause=0.01):
    while not condition() and process.poll() is None:
        time.sleep(pause)


def assert_same_frames(first, second):
    one, other = RunFolder(first).frames(), RunFolder(second).frames()
    assert one
    assert one.keys() == other.keys()
    for name in one:
        np.testing.assert_array_equal(one[name], other[name], err_msg=name)
