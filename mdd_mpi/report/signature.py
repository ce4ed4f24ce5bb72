"""Marks by which our own pages and pictures are known again, so that no other file is replaced."""

from pathlib import Path

PICTURE_SOFTWARE = "mdd-mpi demo"


def page_opening(demo: bool) -> str:
    """The first lines of a report; `demo` if it is of the demo's result."""
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta name="generator" content="mdd-mpi {"demo" if demo else "report"}">\n'
    )


def is_report(path: Path) -> bool:
    return is_demo_report(path) or _start(path).startswith(page_opening(demo=False).encode())


def is_demo_report(path: Path) -> bool:
    return _start(path).startswith(page_opening(demo=True).encode())


def is_demo_picture(path: Path) -> bool:
    start = _start(path)
    return start.startswith(b"\x89PNG") and f"tEXtSoftware\0{PICTURE_SOFTWARE}".encode() in start


def _start(path: Path) -> bytes:
    try:
        if not path.is_file():
            return b""
        with open(path, "rb") as file:
            return file.read(2048)
    except OSError:
        return b""
