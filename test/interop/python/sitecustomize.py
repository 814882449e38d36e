"""The surroundings of a Python agent under test. Python loads this file before the agent's script.

The agent has no flag for a single cycle, logs nothing when one ends, and has a fixed heartbeat
path. So two things in the standard library are replaced; the agent's own code runs as published.
"""

import builtins
import io
import sys
import time

TICK_SECONDS = 60
HEARTBEAT = "/tmp/waldur-site-agent-heartbeat"

real_sleep = time.sleep
real_open = io.open


def sleep(seconds):
    """The tick between cycles is announced, and lasts until a line arrives on standard input."""
    if seconds < TICK_SECONDS:
        return real_sleep(seconds)
    print('{"event": "Cycle ended", "level": "info", "logger": "sitecustomize"}', flush=True)
    if not sys.stdin.readline():
        sys.exit()


def open_file(file, *args, **options):
    """The heartbeat goes to the working folder, so that it cannot vouch for a real agent."""
    return real_open("heartbeat" if str(file) == HEARTBEAT else file, *args, **options)


time.sleep = sleep
builtins.open = io.open = open_file
