"""A diagram checked and made ready to run at a given step."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace

import networkx as nx

from ..compiler.instance import Instance, offered_to_numba, refit
from ..compiler.preparing import Fractional
from ..core.block import Block
from ..core.errors import ParameterError, WattloopWarning, WiringError
from ..core.timing import whole_ticks
from .diagram import Diagram
from .explanation import slow_block_warning
from .netlist import flatten
from .order import Group, Task, dependencies, order, task_behind
from .shapes import infer
from .structure import End


@dataclass(frozen=True)
class Plan:
    dt: float
    seed: int
    instances: dict[str, Instance]  # by path, sorted
    sources: dict[End, End]  # input: output
    aliases: dict[End, End]  # a subsystem's output: the output behind it
    inlets: dict[End, End]  # a subsystem's input: the output that feeds it
    periods: dict[str, int]  # in ticks
    groups: list[Group]  # the order of outputs in a tick
    stage_groups: list[Group]  # those of them that run again at each stage of the integrator

    def refitted(self, blocks: Mapping[str, Block], seed: int, earlier: "Plan | None" = None) -> "Plan | None":
        """This plan with other parameter values or another seed. None if the change needs a new plan.

        `earlier` has the same structure and `seed`. What it has already set up is taken over.
        """
        if blocks.keys() != self.instances.keys():
            return None
        instances = dict(self.instances)
        for path, old in self.instances.items():
            if old.keeps_objects:
                return None
            if blocks[path] is not old.block or (seed != self.seed and old.seeded):
                new = earlier.instances[path] if earlier else None
                if new is None or new.block is not blocks[path]:
                    new = refit(old, blocks[path], replace(old.setting, seed=seed))
                if new is None:
                    return None
                instances[path] = new
        return replace(self, seed=seed, instances=instances)

    def unit(self, end: End) -> str:
        """The unit of a port, which a general block takes over from its wire."""
        for _ in range(len(self.sources) + 1):
            port = self.instances[end.block].ports[end.port]
            behind = self.sources.get(End(end.block, port.like or port.name))
            if port.unit or behind is None:
                return port.unit
            end = behind
        return ""


def make_plan(
    diagram: Diagram,
    dt: float,
    seed: int = 0,
    solve_loops: bool = False,
    compiled: bool = False,
    fractional: Mapping[str, Fractional] | None = None,
) -> Plan:
    """Check a diagram, reporting all its mistakes at once, and put its blocks in order.

    `compiled` offers to numba what our front end does not take. `fractional` is that of each block's `Setting`.
    """
    net = flatten(diagram)
    problems = net.problems
    periods = {}
    for path, block in net.blocks.items():
        try:
            periods[path] = whole_ticks(path, "sample_time", _step(block, dt), dt)
        except ParameterError as error:
            problems.append(str(error))
    instances = infer(net, {path: _step(block, dt) for path, block in net.blocks.items()}, seed, problems, fractional)
    graph = dependencies(instances, net.sources)
    groups = order(graph)
    if not solve_loops:
        problems += [_loop_problem(group) for group in groups if group.cuts]
    if not net.blocks:
        problems.append("The diagram has no blocks. Add some with `add`.")
    if len(problems) > 1:
        raise WiringError("\n- ".join([f"The diagram has {len(problems)} problems:", *problems]))
    if problems:
        raise WiringError(problems[0])
    if compiled:
        instances = {path: offered_to_numba(instance) for path, instance in instances.items()}
    for instance in instances.values():
        for text in filter(None, [*instance.slips.warnings, slow_block_warning(instance) if compiled else None]):
            warnings.warn(text, WattloopWarning, stacklevel=4)
    staged = _between_states(graph, instances, net.sources)
    stage_groups = [group for group in groups if staged.intersection(group.tasks)]
    return Plan(dt, seed, instances, net.sources, net.aliases, net.inlets, periods, groups, stage_groups)


def _step(block: Block, dt: float) -> float:
    return dt if block.sample_time is None else block.sample_time


def _loop_problem(group: Group) -> str:
    return (
        f"Algebraic loop: {group.cycle}. Each of these blocks reads that input in `output`. Set an output that "
        'follows from the state alone in `state_output`, put a UnitDelay in the loop, or pass algebraic="solve".'
    )


def _between_states(graph: "nx.DiGraph[Task]", instances: dict[str, Instance], sources: dict[End, End]) -> set[Task]:
    """The tasks that a rate depends on, and that themselves depend on a continuous state or on time."""
    needed, moving = set(), set()
    for path, instance in instances.items():
        usage = instance.usage
        if instance.continuous_states or "t" in usage.names():
            moving |= {Task(path, "state_output"), Task(path, "output")}
        if instance.continuous_states:
            needed.add(Task(path, "state_output"))
            written = usage.changes("output") | {p.field for p in instance.ports.values() if p.kind == "output"}
            if (written - set(instance.continuous_states)) & usage.methods["derivative"].names():
                needed.add(Task(path, "output"))
    for target, source in sources.items():
        reader = instances[target.block]
        if reader.usage.reads("derivative", reader.ports[target.port]):
            needed.add(task_behind(instances[source.block], source))
    flowing = graph.subgraph(task for task in graph if instances[task.path].is_continuous).to_directed()
    return _reached(flowing, moving) & _reached(flowing.reverse(copy=False), needed)


def _reached(graph: "nx.DiGraph[Task]", starts: set[Task]) -> set[Task]:
    return {task for layer in nx.bfs_layers(graph, [task for task in starts if task in graph]) for task in layer}
