"""Ending processes on Windows, which has no process groups to signal."""

import ctypes
import sys

_EXTENDED_LIMITS, _KILL_ON_CLOSE = 9, 0x2000
_THIS_PROCESS = ctypes.c_void_p(-1)


def terminate(status: int) -> None:
    """End this process now. `os._exit` would still unload HELICS, which waits for ever for threads that are gone."""
    if sys.platform == "win32":
        ctypes.windll.kernel32.TerminateProcess(_THIS_PROCESS, status)


def take_descendants_along() -> None:
    """Whatever this process starts from now on ends with it, however it ends."""
    if sys.platform == "win32":
        kernel = ctypes.WinDLL("kernel32")
        kernel.CreateJobObjectW.restype = ctypes.c_void_p
        job = ctypes.c_void_p(kernel.CreateJobObjectW(None, None))
        limits = (ctypes.c_uint32 * 36)()  # JOBOBJECT_EXTENDED_LIMIT_INFORMATION, whose fifth word is LimitFlags
        limits[4] = _KILL_ON_CLOSE
        kernel.SetInformationJobObject(job, _EXTENDED_LIMITS, limits, ctypes.sizeof(limits))
        kernel.AssignProcessToJobObject(job, _THIS_PROCESS)
