"""A server that lives as long as its client."""

import os
import secrets
import shutil
import subprocess
import sysconfig
import weakref
from collections.abc import Sequence

from ._connection import File
from ._errors import UnavailableError

# The other variables are the settings of some other server: its address, keys and limits.
_INHERITED = ("PHASERX_SIMD", "PHASERX_LOG", "PHASERX_LOG_FORMAT")


class LocalServer:
    """`phaserx serve` on a free loopback port, with a token that keeps other users out."""

    def __init__(self, flags: Sequence[str], binary: File | None) -> None:
        self.token = secrets.token_hex(16)
        inherited = {
            name: value
            for name, value in os.environ.items()
            if name in _INHERITED or not name.startswith("PHASERX_")
        }
        command = [os.fspath(binary or _find_binary()), "serve", "--listen", "127.0.0.1:0"]
        # The pipe closes however Python ends. A session of its own spares the server the Ctrl-C
        # that is meant for one call.
        process = subprocess.Popen(
            [*command, "--until-stdin-closes", *flags],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={"PHASERX_LOG": "warn", **inherited, "PHASERX_TOKEN": self.token},
            start_new_session=True,
        )
        self.stop = weakref.finalize(self, _stop, process, os.getpid())
        line = process.stdout.readline().decode(errors="replace") if process.stdout else ""
        if not line.startswith("listening on "):
            self.stop()
            reason = f"{command[0]} did not start a server, and has said why on standard error"
            raise UnavailableError(reason, "UNAVAILABLE")
        self.url = line.split()[-1]


def _stop(process: "subprocess.Popen[bytes]", owner: int) -> None:
    # A forked child must leave its parent's server alone.
    if os.getpid() == owner:
        process.kill()
        process.communicate()


def _find_binary() -> str:
    """Looks first where pip puts programs, which need not be on the PATH."""
    schemes = sysconfig.get_default_scheme(), sysconfig.get_preferred_scheme("user")
    folders = [sysconfig.get_path("scripts", scheme) for scheme in schemes]
    if found := shutil.which("phaserx", path=os.pathsep.join([*folders, *os.get_exec_path()])):
        return found
    raise UnavailableError(
        "there is no program named phaserx beside this Python or on the PATH: install the whole"
        " package with pip, or give Client.local its binary",
        "UNAVAILABLE",
    )
