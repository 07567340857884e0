"""Ends what is left of an embedded Ray once its driver has gone, however it went.

Ray's agents linger for minutes after a SIGKILL. This process notes Ray's processes while the
driver lives, and learns of its end when its standard input closes.
"""

import contextlib
import os
import shutil
import sys
import threading

import psutil


def main(folder: str) -> None:
    """`folder` is private to this Ray, so the driver's children that name it are Ray's."""
    driver, family = psutil.Process().parent(), set[psutil.Process]()
    watch = threading.Thread(target=sys.stdin.read)
    watch.start()
    while driver and watch.is_alive():
        with contextlib.suppress(psutil.Error):
            for child in driver.children():
                command = " ".join(child.cmdline())
                if child.pid != os.getpid() and folder in command:
                    family |= {child, *(child.children(True) if "raylet_socket" in command else ())}
        watch.join(1)
    for process in family:
        with contextlib.suppress(psutil.Error):
            process.kill()
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    main(sys.argv[1])
