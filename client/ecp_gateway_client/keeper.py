"""Runs a command until this process's standard input closes, and then stops it.

A pipe closes however its writer ends. So a gateway cannot outlive a test run, even one that was
killed. It is run as a script, and imports nothing of the package.
"""

import os
import subprocess
import sys
import threading

STOP_SECONDS = 20


def main(command: list[str]) -> int:
    child = subprocess.Popen(command, stdin=subprocess.DEVNULL)

    def stop_when_input_closes() -> None:
        os.read(0, 1)
        child.terminate()
        try:
            child.wait(STOP_SECONDS)
        except subprocess.TimeoutExpired:
            child.kill()

    threading.Thread(target=stop_when_input_closes, daemon=True).start()
    status = child.wait()
    return status if status >= 0 else 128 - status


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
