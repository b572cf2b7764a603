"""Write the API reference into the folder named: every package's `__all__`, with its docstrings."""

import importlib
import pkgutil
import sys
from pathlib import Path

import pdoc

import burst

names = ["burst", "capture_format"]
names += [each.name for each in pkgutil.iter_modules(burst.__path__, "burst.") if "._" not in each.name]
for package in map(importlib.import_module, names):
    # pdoc reads a module's own dictionary, which a lazy package has not filled yet.
    vars(package).update({name: getattr(package, name) for name in package.__all__})
pdoc.render.configure(show_source=False)
pdoc.pdoc(*names, output_directory=Path(sys.argv[1]))
