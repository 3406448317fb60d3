"""Which nodes of a scenario are agents: those whose policy is a `LearnedPolicy`."""

from fadenet.errors import InputError
from fadenet.launch.job import Job
from fadenet.scenario.loading import load_scenario
from fadenet.scenario.model import Scenario
from fadenet.scenario.paths import split_policy_file
from fadenet.scenario.policy_classes import stands_for_a_class
from fadenet_agents.learned import LearnedPolicy
from fadenet_agents.policy_loader import find_policy, make_policy
from fadenet_agents.policy_modules import PolicyModules


def with_learners(scenario: Scenario) -> Scenario:
    """A scenario that leaves its policy at the default gets `LearnedPolicy` in its place."""
    if scenario.node_commands:
        node = next(iter(scenario.node_commands))
        raise InputError(f"node {node} has a command of its own, and an environment starts none")
    if scenario.has_genie:
        raise InputError("policy.name: the genie schedules all nodes, so none would learn")
    if scenario.policy.name == type(scenario.policy)().name:
        return load_scenario(scenario, {"policy.name": LearnedPolicy})
    return scenario


def learners_of(job: Job) -> dict[str, LearnedPolicy]:
    """By node, an instance that runs in none, to ask for the sizes of the spaces."""
    learners = {}
    for node in job.plan.ids:
        settings = job.scenario.own_policies.get(node, job.scenario.policy)
        file = job.policy_file_of(node)
        modules = PolicyModules(file) if file else None
        policy_class = find_policy(settings.name, modules)
        policy = make_policy(policy_class, settings.options, modules)
        if isinstance(policy, LearnedPolicy):
            learners[node] = policy
    if not learners:
        raise InputError(_why_none_learns(job))
    return learners


def _why_none_learns(job: Job) -> str:
    if set(job.plan.ids) <= job.scenario.own_policies.keys():
        return (
            "node_settings: no node would learn, since each has a policy of its own that is no "
            "fadenet.LearnedPolicy; leave one node's out"
        )
    name = job.scenario.policy.name
    if (parts := split_policy_file(name)) and stands_for_a_class(parts[0]):
        name = parts[1]
    return (
        f"policy.name: no node would learn, since {name} is no fadenet.LearnedPolicy; "
        "leave the key out, or name one"
    )
