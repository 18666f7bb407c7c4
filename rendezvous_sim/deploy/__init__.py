"""Folders, keys and files for fleets that run by the wall clock: in containers, or on separate machines."""

from importlib.resources import files
from pathlib import Path

FILES = Path(str(files(__name__))) / "files"
