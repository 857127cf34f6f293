"""measure.py LIMIT COMMAND...: run a command, then print [seconds, peak kB, status] on a line of its own."""

import os
import signal
import sys
import time

started = time.perf_counter()
child = os.posix_spawnp(sys.argv[2], sys.argv[2:], os.environ)
signal.signal(signal.SIGALRM, lambda *_: os.kill(child, signal.SIGKILL))
signal.setitimer(signal.ITIMER_REAL, float(sys.argv[1]))
_, status, usage = os.wait4(child, 0)
print(f"\n{[time.perf_counter() - started, usage.ru_maxrss, os.waitstatus_to_exitcode(status)]}")
