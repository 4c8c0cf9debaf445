"""Installs packages into a virtual environment, with uv where that gives what pip would."""

import subprocess
from pathlib import Path


def install(python: Path, *arguments: str) -> subprocess.CompletedProcess[str]:
    """Does `pip install` for the environment of that Python, and keeps the output."""
    # Compiling every module up front takes longer than the rest of the install.
    pip_install = (python, "-m", "pip", "install", "--no-compile")
    uv = python.with_name("uv")
    if _uv_suits(python):
        if not uv.exists():
            _run(*pip_install, "--only-binary=:all:", "uv")
        if uv.exists():
            result = _run(uv, "pip", "install", f"--python={python}", *arguments)
            if result.returncode == 0:
                return result
    return _run(*pip_install, *arguments)


def _uv_suits(python: Path) -> bool:
    """uv sees neither the system's packages nor an index or proxy named in pip's settings."""
    if "include-system-site-packages = false" not in _venv_settings(python):
        return False
    settings = _run(python, "-m", "pip", "config", "list").stdout
    return not any(f".{key}=" in settings for key in ("index-url", "no-index", "proxy"))


def _venv_settings(python: Path) -> str:
    path = python.parent.parent / "pyvenv.cfg"
    return path.read_text() if path.exists() else ""


def _run(*command: str | Path) -> subprocess.CompletedProcess[str]:
    return subprocess.run(command, capture_output=True, text=True)
