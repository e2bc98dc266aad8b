"""The Windows service: what it runs, and how it is registered, started and stopped."""

from __future__ import annotations

import logging
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import pywintypes
import servicemanager
import win32security
import win32service
import win32serviceutil

from listener.windows.home import NAME, Home
from listener.windows.keeper import Patience

SERVICE = "mayday-listener"
STOP_S = int(Patience().stop_s) + 15
_ACCOUNT = r"NT AUTHORITY\LocalService"
# Windows's usual rights, and whoever is at the keyboard may start (RP) and stop (WP) it, as the shortcuts do.
_RIGHTS = "D:(A;;GA;;;SY)(A;;GA;;;BA)(A;;CCLCSWRPWPLOCRRC;;;IU)(A;;CCLCSWLOCRRC;;;SU)"
_RECOVERY = {"ResetPeriod": 3600, "RebootMsg": "", "Command": "", "Actions": [(win32service.SC_ACTION_RESTART, 1000)]}
log = logging.getLogger(__name__)


def serve(home: Home, tell: Callable[[str], object]) -> None:
    """For the service manager to run."""
    stop = threading.Event()

    class Service(win32serviceutil.ServiceFramework):
        _svc_name_, _svc_display_name_ = SERVICE, NAME

        def SvcDoRun(self) -> None:
            try:
                home.keep(tell, stop.is_set)
            except Exception:
                log.exception("The keeper failed")
                os._exit(1)  # Windows restarts a service that dies, and not one that reports an error

        def SvcStop(self) -> None:
            self.ReportServiceStatus(win32service.SERVICE_STOP_PENDING, waitHint=STOP_S * 1000)
            stop.set()

        SvcShutdown = SvcStop

    servicemanager.Initialize()
    servicemanager.PrepareToHostSingle(Service)
    servicemanager.StartServiceCtrlDispatcher()  # type: ignore[no-untyped-call]


def _opened(right: int) -> Any:
    """pywin32's own helpers ask for every right, which only an administrator has."""
    manager = win32service.OpenSCManager(None, None, win32service.SC_MANAGER_CONNECT)
    return win32service.OpenService(manager, SERVICE, right)


def _state() -> int | None:
    """None if there is no such service."""
    with suppress(pywintypes.error):
        return int(win32serviceutil.QueryServiceStatus(SERVICE)[1])
    return None


def exists() -> bool:
    return _state() is not None


def is_running() -> bool:
    return _state() in (win32service.SERVICE_START_PENDING, win32service.SERVICE_RUNNING)


def register() -> None:
    """It starts at boot. The keeper restarts the listener, and Windows the keeper."""
    manager = win32service.OpenSCManager(None, None, win32service.SC_MANAGER_ALL_ACCESS)
    command = subprocess.list2cmdline([sys.executable, "-m", __package__, "service"])
    how = (win32service.SERVICE_WIN32_OWN_PROCESS, win32service.SERVICE_AUTO_START, win32service.SERVICE_ERROR_NORMAL)
    definition = (*how, command, None, False, None, _ACCOUNT, None)
    if exists():
        service = _opened(win32service.SERVICE_ALL_ACCESS)
        win32service.ChangeServiceConfig(service, *definition, NAME)
    else:
        service = win32service.CreateService(manager, SERVICE, NAME, win32service.SERVICE_ALL_ACCESS, *definition)
    description = "Listens to fireground radio, and sounds an alarm on a MAYDAY."
    win32service.ChangeServiceConfig2(service, win32service.SERVICE_CONFIG_DESCRIPTION, description)
    win32service.ChangeServiceConfig2(service, win32service.SERVICE_CONFIG_FAILURE_ACTIONS, _RECOVERY)
    rights = win32security.ConvertStringSecurityDescriptorToSecurityDescriptor(_RIGHTS, win32security.SDDL_REVISION_1)
    win32service.SetServiceObjectSecurity(service, win32security.DACL_SECURITY_INFORMATION, rights)


def remove() -> None:
    if exists():
        win32service.DeleteService(_opened(win32service.SERVICE_ALL_ACCESS))


def start() -> None:
    if not is_running():
        win32serviceutil.WaitForServiceStatus(SERVICE, win32service.SERVICE_STOPPED, STOP_S)
        win32service.StartService(_opened(win32service.SERVICE_START), None)


def stop() -> bool:
    """Returns whether it has stopped."""
    with suppress(pywintypes.error):
        if _state() == win32service.SERVICE_START_PENDING:
            win32serviceutil.WaitForServiceStatus(SERVICE, win32service.SERVICE_RUNNING, STOP_S)
        if is_running():
            win32service.ControlService(_opened(win32service.SERVICE_STOP), win32service.SERVICE_CONTROL_STOP)
        win32serviceutil.WaitForServiceStatus(SERVICE, win32service.SERVICE_STOPPED, STOP_S)
    return _state() == win32service.SERVICE_STOPPED
