"""Gives a policy class a name of the form FILE.py:CLASS, after which it is like any policy file."""

import atexit
import inspect
import io
import logging
import pickletools
import re
import shutil
import site
import sys
import sysconfig
import tempfile
from pathlib import Path
from types import ModuleType
from typing import Any, get_type_hints

from fadenet.errors import InputError
from fadenet.scenario.paths import is_file, names_a_file, policy_places
from fadenet.scenario.policy_files import OWN_PACKAGES
from fadenet_agents.pickled_class import PYTHON
from fadenet_agents.policy import Policy
from fadenet_agents.policy_loader import BUILT_IN

_PICKLED = '''\
"""{name} as it stood when the run began, with the functions and values that it uses."""

from pathlib import Path

from fadenet_agents.pickled_class import load_class

{name} = load_class(Path(__file__).with_name("{name}.pickle"), python="{python}")
'''
_FOLDER_PREFIX = "fadenet-class-"
_OF_ONE_DEFINITION = re.compile(
    r"[0-9a-f]{12}4[0-9a-f]{3}[89ab][0-9a-f]{15}|.*/ipykernel_\d+/\d+\.py|<ipython-input-.*>"
)
"""The random id that cloudpickle gives a class, and the file name of a notebook's cell."""
_log = logging.getLogger("fadenet")


def name_policy_classes(tables: dict[str, Any]) -> None:
    """In place. A file that an option names by default becomes a setting, so that it travels."""
    names: dict[type, str] = {}
    for holder, key in policy_places(tables):
        given = holder[key]
        if isinstance(given, Policy):
            name = type(given).__name__
            raise InputError(f"policy: give the class {name}, as each node makes its own instance")
        if not inspect.isclass(given):
            continue
        if not issubclass(given, Policy):
            raise InputError(f"policy: {given.__name__} is not a subclass of fadenet.Policy")
        table = holder
        if key != "name":
            holder[key] = table = {}
        if lasting := _lasting_name(given):
            table["name"] = lasting
            continue
        hints = _hints(given)
        defaults = {it: getattr(given, it, None) for it in hints if not it.startswith("_")}
        files = {it: str(file) for it, file in defaults.items() if names_a_file(file, Path())}
        table.update(files | table)
        if given not in names:
            names[given] = _pickled(given, hints, set(files.values()))
        table["name"] = names[given]


def is_installed(file: Path) -> bool:
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    return "site-packages" in file.parts or any(map(file.is_relative_to, folders))


def stands_for_a_class(file: Path) -> bool:
    """Whether the policy file was written here, in a folder that means nothing to the user."""
    return file.parent.name.startswith(_FOLDER_PREFIX)


def lasting_content(file: Path) -> bytes | None:
    """Of a pickled class, what stays the same when its definition is run again."""
    stub = file.with_suffix(".py")
    if file.suffix != ".pickle" or not is_file(stub) or b"load_class(" not in stub.read_bytes():
        return None
    try:
        steps = [
            (step.name, value)
            for step, value, _ in pickletools.genops(file.read_bytes())
            if step.name != "FRAME"
            and not (isinstance(value, str) and _OF_ONE_DEFINITION.fullmatch(value))
        ]
        return ascii(steps).encode()
    except ValueError:
        return None


def _lasting_name(policy: type[Policy]) -> str | None:
    """For a class that each node can import by itself."""
    home, name = policy.__module__, policy.__qualname__
    for built_in, place in BUILT_IN.items():
        if place == f"{home}:{name}":
            return built_in
    module = sys.modules.get(home)
    file = _file_of(module)
    if home == "__main__" or file is None or getattr(module, name, None) is not policy:
        return None
    if home.partition(".")[0] in OWN_PACKAGES or is_installed(file):
        return _written(name, f"from {home} import {name}\n")
    return f"{file}:{name}" if file.name == f"{home}.py" else None


def _file_of(module: ModuleType | None) -> Path | None:
    file = getattr(module, "__dict__", {}).get("__file__")
    return Path(file).absolute() if isinstance(file, str) else None


def _hints(policy: type[Policy]) -> dict[str, Any]:
    try:
        return get_type_hints(policy, include_extras=True)
    except Exception as error:
        raise InputError(f"policy: an annotation of {policy.__name__} is wrong: {error}") from None


def _pickled(policy: type[Policy], hints: dict[str, Any], option_files: set[str]) -> str:
    import cloudpickle  # A container has it only if its policy is pickled.

    name = policy.__name__ if policy.__name__.isidentifier() else "Unnamed"
    # A node could not evaluate annotations that are strings: it lacks the module's names.
    annotations = [
        (base, {key: hints[key] for key in inspect.get_annotations(base)})
        for base in policy.__mro__
        if any(isinstance(it, str) for it in inspect.get_annotations(base).values())
    ]
    taken = cloudpickle.list_registry_pickle_by_value()
    modules = [it for it in _users_modules(policy) if it.__name__ not in taken]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        content: bytes = cloudpickle.dumps((policy, annotations))
    except Exception as error:
        raise InputError(
            f"policy: {name} cannot be sent to the nodes ({error}). Make that object in `start`, "
            "or move the class into a file and name it as FILE.py:CLASS"
        ) from None
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
    texts = {it for _, it, _ in pickletools.genops(io.BytesIO(content)) if isinstance(it, str)}
    for text in sorted(texts - option_files):
        if Path(text).suffix not in ("", ".py") and is_file(Path(text)):
            _log.warning(
                "%s names %s, which is not stored with the run; name it in an option", name, text
            )
    return _written(name, _PICKLED.format(name=name, python=PYTHON), content)


def _users_modules(policy: type[Policy]) -> list[ModuleType]:
    """Those beside the script or notebook, and the class's package: nodes cannot import them."""
    script = _file_of(sys.modules.get("__main__"))
    folders = {Path.cwd(), script.parent if script else Path.cwd()}
    modules = []
    for name, module in list(sys.modules.items()):
        top, file = name.partition(".")[0], _file_of(module)
        if not file or file.suffix != ".py" or top in (*OWN_PACKAGES, "__main__"):
            continue
        is_beside = any(file == it / f"{top}.py" or file.is_relative_to(it / top) for it in folders)
        is_own = top == policy.__module__.partition(".")[0]
        if (is_beside or is_own) and module.__name__ == name and not is_installed(file):
            modules.append(module)
    return modules


def _written(name: str, source: str, pickled: bytes | None = None) -> str:
    """The folder lasts as long as this process, since a `Scenario` may name it for that long."""
    folder = Path(tempfile.mkdtemp(prefix=_FOLDER_PREFIX))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    if pickled:
        (folder / f"{name}.pickle").write_bytes(pickled)
    (folder / f"{name}.py").write_text(source, encoding="utf-8")
    return f"{folder / name}.py:{name}"
