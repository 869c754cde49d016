"""What child processes need: to end with their parent, and somewhere to meet it."""

import ctypes
import errno
import os
import signal
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

_PR_SET_PDEATHSIG = 1
# Looked up now, because it is called between fork and exec.
_prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None


def stop_with_parent() -> None:
    """Have this process terminated when its parent dies, even by kill -9. Linux only."""
    if _prctl is not None:
        _prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)


def remake_folder(folder: Path) -> None:
    """Bring back a `temp_folder` that a clean-up has removed, unless another user has its name."""
    folder.mkdir(mode=0o700, exist_ok=True)
    if sys.platform != "win32" and folder.lstat().st_uid != os.getuid():
        raise OSError(errno.EPERM, "it now belongs to another user", str(folder))


def temp_folder(last_resort: Path, longest: int = 4096) -> Path:
    """Make a private folder with a short enough path, even if the root cannot be written."""
    usual = []
    with suppress(FileNotFoundError):
        usual.append(tempfile.gettempdir())
    for parent in (*usual, "/tmp", "/dev/shm", str(last_resort)):
        with suppress(OSError):
            folder = Path(tempfile.mkdtemp(prefix="hedgerow-", dir=parent))
            if len(os.fsencode(folder)) <= longest:
                return folder
            folder.rmdir()
    raise OSError(
        errno.EROFS, "no temporary folder can be made; set TMPDIR to one that is writable"
    )
