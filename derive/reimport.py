"""Make `import` take a module from text in memory, and forget what was built on the old one."""

import ast
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType


@dataclass(eq=False)
class _Importer(MetaPathFinder, Loader):
    """An importer that serves one module, or one package with its modules, from memory."""

    name: str
    is_package: bool
    source: Callable[[str], str]  # gives a module's text, from its name within the package

    def find_spec(self, fullname: str, path: object, target: object = None) -> ModuleSpec | None:
        """Claim a module if it is the one served or lies within it; otherwise return None."""
        if not _within(fullname, self.name):
            return None
        return ModuleSpec(fullname, self, is_package=self.is_package and fullname == self.name)

    def exec_module(self, module: ModuleType) -> None:
        """Run the served text of a module in that module's namespace."""
        if module.__name__ == self.name:
            text = self.source("__init__")
        else:
            text = self.source(module.__name__.removeprefix(f"{self.name}."))
        exec(compile(text, module.__name__, "exec"), vars(module))


def serve_package(name: str, source: Callable[[str], str]) -> None:
    """Make `import` take a package from memory.

    `source` is asked for each module of the package when that module is first imported.
    """
    _forget([module for module in sys.modules if _within(module, name)])
    sys.meta_path.insert(0, _Importer(name, True, source))


def replace_module(name: str, text: str) -> None:
    """Make `import` take one module from this text.

    The modules of its top package that import it, directly or not, will be imported again.
    """
    package = name.partition(".")[0]
    imports = {
        key: _imports(module) for key, module in sys.modules.items() if _within(key, package)
    }
    stale = {name}
    while True:
        importers = {key for key, names in imports.items() if names & stale}
        if importers <= stale:
            break
        stale |= importers
    _forget(stale)
    sys.meta_path.insert(0, _Importer(name, False, lambda _: text))


def _within(name: str, package: str) -> bool:
    """Return whether a module's name is that of the package, or of something inside it."""
    return f"{name}.".startswith(f"{package}.")


def _imports(module: ModuleType) -> set[str]:
    """Return every dotted name that the import statements of a module's file may refer to."""
    names = set()
    for node in ast.walk(ast.parse(Path(str(module.__file__)).read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            names |= {str(node.module), *(f"{node.module}.{alias.name}" for alias in node.names)}
    return names


def _forget(names: Iterable[str]) -> None:
    """Drop modules from `sys.modules` and from their parents, so that they are imported anew."""
    for name in names:
        sys.modules.pop(name, None)
        parent, _, last = name.rpartition(".")
        if parent in sys.modules:
            vars(sys.modules[parent]).pop(last, None)
