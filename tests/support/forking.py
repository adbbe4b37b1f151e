"""Starts `python -m MODULE` as a fork of a process that has the libraries loaded, which saves seconds a time.

Each is a real process of its own, with its own id, and loads its own kernels.
"""

import multiprocessing
import os
import runpy
import signal
import subprocess
import sys

_CONTEXT = multiprocessing.get_context("forkserver")
# Not the service: its routes are made on import, for the kinds of study that exist by then.
_CONTEXT.set_forkserver_preload(["tests.support.preloaded"])


def _run(arguments, variables, folder, output, log):
    os.environ.clear()
    os.environ.update(variables)
    os.chdir(folder)
    for stream, path in ((1, output), (2, log)):
        os.dup2(os.open(path, os.O_WRONLY | os.O_APPEND), stream)
    sys.argv = arguments
    runpy.run_module(arguments[0], run_name="__main__", alter_sys=True)


class Fork:
    """What the tests use of subprocess.Popen. `stdout` and `stderr` are files with names."""

    def __init__(self, command, *, env, cwd, stdin, stdout, stderr):
        assert (command[:2], stdin) == ([sys.executable, "-m"], subprocess.DEVNULL)
        self._process = _CONTEXT.Process(target=_run, args=(command[2:], env, cwd, stdout.name, stderr.name))
        self._process.start()
        self.pid = self._process.pid

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        assert self.poll() is not None, f"Still running after {timeout} s."
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def kill(self):
        self.send_signal(signal.SIGKILL)
