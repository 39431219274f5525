"""The script in Wireshark's extcap folder that starts this installation of snow3g."""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

from scapy_snow3g.errors import ArgumentError, MissingToolError

_MARK = "Written by snow3g extcap install."
_ARGUMENTS = "-P -m scapy_snow3g extcap serve"  # -P: import nothing from the folder that Wireshark runs in
_USUAL_TSHARKS = (
    r"C:\Program Files\Wireshark\tshark.exe",
    "/Applications/Wireshark.app/Contents/MacOS/tshark",
)


def install(folder: str | None) -> Path:
    path = _launcher(folder)
    if sys.platform == "win32":
        script = f'@echo off\nrem {_MARK}\n"{sys.executable}" {_ARGUMENTS} %*\n'
    else:
        script = f'#!/bin/sh\n# {_MARK}\nexec {shlex.quote(sys.executable)} {_ARGUMENTS} "$@"\n'
    try:
        _refuse_if_foreign(path)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(script, errors="surrogateescape")
        path.chmod(0o755)
    except OSError as error:
        raise ArgumentError(f"cannot write {path}: {error.strerror}") from None
    return path


def uninstall(folder: str | None) -> tuple[Path, bool]:
    """Where the launcher belongs, and whether it was there."""
    path = _launcher(folder)
    try:
        _refuse_if_foreign(path)
        path.unlink()
    except FileNotFoundError:
        return path, False
    except OSError as error:
        raise ArgumentError(f"cannot remove {path}: {error.strerror}") from None
    return path, True


def personal_folder(listing: str) -> Path | None:
    """From the output of `tshark -G folders`. Up to 4.0 that leaves it out, and it is among the settings."""
    rows = (line.partition(":") for line in listing.splitlines())
    folders = {name.lower(): value.strip() for name, _, value in rows}
    if named := folders.get("personal extcap path"):
        return Path(named)
    settings = folders.get("personal configuration")
    return Path(settings, "extcap") if settings else None


def _launcher(folder: str | None) -> Path:
    found = Path(folder) if folder else personal_folder(_tshark_folders())
    if found is None:
        raise MissingToolError(
            "tshark is needed to find Wireshark's extcap folder: install it, or give --folder "
            "the Personal Extcap path from Help > About Wireshark > Folders"
        )
    return found / ("snow3g.bat" if sys.platform == "win32" else "snow3g")


def _tshark_folders() -> str:
    program = next(filter(None, map(shutil.which, ("tshark", *_USUAL_TSHARKS))), None)
    if program is None:
        return ""
    return os.fsdecode(subprocess.run([program, "-G", "folders"], capture_output=True, check=False).stdout)


def _refuse_if_foreign(path: Path) -> None:
    if path.is_symlink() or (path.exists() and _MARK.encode() not in path.read_bytes()):
        raise ArgumentError(f"{path} was not written by snow3g extcap install, and is left as it is")
