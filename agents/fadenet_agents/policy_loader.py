"""Finds a policy class by name, and gives an instance its checked options."""

import importlib
import inspect
import traceback
from collections.abc import Mapping
from functools import cache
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
    "tdma": "fadenet_agents.policies.tdma:Tdma",
}
SCHEDULERS = BUILT_IN | {
    "pricing": "fadenet_agents.policies.pricing.scheduler:PricingScheduler",
    "greedy": "fadenet_agents.policies.greedy:GreedyScheduler",
    "csma": "fadenet_agents.policies.csma:CsmaScheduler",
    "flashlinq": "fadenet_agents.policies.flashlinq:FlashLinQScheduler",
    "tdma": "fadenet_agents.policies.tdma:TdmaScheduler",
}
ROUTINGS = {
    "tolls": "fadenet_agents.policies.pricing.routing:Tolls",
    "backpressure": "fadenet_agents.parts:Routing",
    "biased": "fadenet_agents.toolkit.biased_backpressure:BiasedBackpressure",
    "etx": "fadenet_agents.toolkit.etx:Etx",
}
PAIRS = tuple(f"{scheduler}+{routing}" for scheduler in SCHEDULERS for routing in ROUTINGS)
ENTRY_POINT_GROUP = "fadenet.policies"
_OWN_PACKAGES = ("fadenet.", "fadenet_agents.")


class UnknownPolicyError(Exception):
    """No policy class goes by this name."""


class _Options(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, arbitrary_types_allowed=True)


def is_built_in(name: object) -> bool:
    return name in PAIRS or name in BUILT_IN


def find_policy(name: str, modules: PolicyModules | None = None) -> type[Policy]:
    """A built-in policy, a class in the user's file, or an installed one."""
    if modules is not None:
        class_name = name.rpartition(":")[2]
        found = getattr(modules.main, class_name, None)
        if found is None:
            raise UnknownPolicyError(f"{modules.path} has no class {class_name!r}")
    elif name in BUILT_IN:
        found = _imported(BUILT_IN[name])
    elif name in PAIRS:
        found = _paired(name)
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


def _imported(place: str) -> Any:
    module, _, class_name = place.partition(":")
    return getattr(importlib.import_module(module), class_name)


@cache
def _paired(name: str) -> type:
    scheduler, _, routing = name.partition("+")
    parents = _imported(SCHEDULERS[scheduler]), _imported(ROUTINGS[routing])
    return type(name, parents, {"__module__": __name__})


def _installed(name: str) -> object:
    from importlib.metadata import entry_points  # Slow to import, and few runs need it.

    installed = entry_points(group=ENTRY_POINT_GROUP)
    if name not in installed.names:
        if "+" in name or name in ROUTINGS:
            raise UnknownPolicyError(
                f"there is no policy {name!r}; in SCHEDULER+ROUTING, the scheduler is one of "
                f"{', '.join(SCHEDULERS)}, and the routing one of {', '.join(ROUTINGS)}"
            )
        known = ", ".join([*BUILT_IN, *sorted(installed.names)])
        raise UnknownPolicyError(
            f"there is no policy {name!r}; use {known}, SCHEDULER+ROUTING or FILE.py:CLASS"
        )
    return installed[name].load()
