"""Finds a policy class by name, and gives an instance its checked options."""

import importlib
import inspect
import traceback
from collections.abc import Mapping
from typing import Any, ClassVar, get_origin, get_type_hints

from pydantic import BaseModel, ConfigDict, create_model

from fadenet_agents.policy import Policy
from fadenet_agents.policy_modules import PolicyModules

BUILT_IN = {
    "pricing": "fadenet_agents.policies.pricing:Pricing",
    "paper": "fadenet_agents.policies.paper:Paper",
    "full-power": "fadenet_agents.policies.baselines:FullPower",
    "aloha": "fadenet_agents.policies.baselines:Aloha",
    "greedy": "fadenet_agents.policies.greedy:Greedy",
    "csma": "fadenet_agents.policies.csma:Csma",
    "flashlinq": "fadenet_agents.policies.flashlinq:FlashLinQ",
}
ENTRY_POINT_GROUP = "fadenet.policies"
_OWN_PACKAGES = ("fadenet.", "fadenet_agents.")


class UnknownPolicyError(Exception):
    """No policy class goes by this name."""


class _Options(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, arbitrary_types_allowed=True)


def find_policy(name: str, modules: PolicyModules | None = None) -> type[Policy]:
    """A built-in policy, a class in the user's file, or an installed one."""
    if modules is not None:
        class_name = name.rpartition(":")[2]
        found = getattr(modules.main, class_name, None)
        if found is None:
            raise UnknownPolicyError(f"{modules.path} has no class {class_name!r}")
    elif name in BUILT_IN:
        module, _, class_name = BUILT_IN[name].partition(":")
        found = getattr(importlib.import_module(module), class_name)
    else:
        found = _installed(name)
    if not (inspect.isclass(found) and issubclass(found, Policy)):
        raise UnknownPolicyError(f"{name} is not a subclass of fadenet.Policy")
    return found


def options_model(policy_class: type[Policy]) -> type[BaseModel]:
    """The class's annotated attributes that have a default, as a model that checks values."""
    fields: dict[str, Any] = {
        name: (hint, getattr(policy_class, name))
        for name, hint in get_type_hints(policy_class, include_extras=True).items()
        if name[0] != "_" and hasattr(policy_class, name) and get_origin(hint) is not ClassVar
    }
    return create_model(policy_class.__name__, __base__=_Options, **fields)


def make_policy(
    policy_class: type[Policy], options: Mapping[str, Any], modules: PolicyModules | None = None
) -> Policy:
    policy = policy_class()
    has_files = modules is not None and modules.has_files
    if options or has_files:
        for name, value in options_model(policy_class).model_validate(options):
            located = modules.located(value) if modules and has_files else value
            if name in options or located is not value:
                setattr(policy, name, located)
    return policy


def user_traceback(error: BaseException) -> str:
    """The traceback from the first frame that is not fadenet's own; all of it if there is none."""
    frames = error.__traceback__
    while frames and frames.tb_frame.f_globals.get("__name__", "").startswith(_OWN_PACKAGES):
        frames = frames.tb_next
    lines = traceback.format_exception(type(error), error, frames or error.__traceback__)
    if isinstance(error, FileNotFoundError):
        lines.append("If the file was left behind, list it in the scenario's policy_files.\n")
    return "".join(lines)


def _installed(name: str) -> object:
    from importlib.metadata import entry_points  # Slow to import, and few runs need it.

    installed = entry_points(group=ENTRY_POINT_GROUP)
    if name not in installed.names:
        known = ", ".join([*BUILT_IN, *sorted(installed.names)])
        raise UnknownPolicyError(f"there is no policy {name!r}; use {known}, or FILE.py:CLASS")
    return installed[name].load()
