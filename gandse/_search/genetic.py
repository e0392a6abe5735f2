"""pymoo's NSGA-II and NSGA-III, by ask and tell, over the unit cube of a study's space."""

from __future__ import annotations

import math
from collections import deque
from typing import Any

import moocore
import numpy as np
from pymoo.config import Config
from pymoo.core.duplicate import DuplicateElimination
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.repair import Repair
from pymoo.core.sampling import Sampling
from pymoo.core.termination import NoTermination
from pymoo.operators.selection.tournament import TournamentSelection
from pymoo.operators.survival.rank_and_crowding import RankAndCrowding

from gandse._plugin.model import Array
from gandse._search.records import Generations
from gandse._search.seen import Seen
from gandse._study.schema import MAX_POPULATION, SearchTable
from gandse._study.space import Axis, designs_at

Config.warnings["not_compiled"] = False  # it would go to standard output

# Genes reach this far past each bound and are then clipped, so that a design can sit exactly on one.
_OVERHANG = 0.02


class _Inside(Sampling):
    """Random points, of which the very first are replaced by the given ones."""

    def __init__(self, first: Array):
        super().__init__()
        self.first = first

    def _do(self, problem: Problem, count: int, random_state: Any = None, **_: Any) -> Array:
        points: Array = random_state.random((count, problem.n_var))
        points[: len(self.first)], self.first = self.first.reshape(-1, problem.n_var), self.first[:0]
        return points


class _Snap(Repair):
    """Moves each gene onto its axis: within the bounds, and to the middle of its level."""

    def __init__(self, axes: tuple[Axis, ...]):
        super().__init__()
        self.axes = axes

    def _do(self, problem: Problem, genes: Array, **_: Any) -> Array:
        genes = genes.clip(0, 1)
        for i, axis in enumerate(self.axes):
            if axis.step:
                genes[:, i] = axis.fraction(axis.coordinate(genes[:, i]))
        return genes


class _Unseen(DuplicateElimination):
    """Drops offspring that any earlier generation held, so that the whole budget goes to new designs."""

    def __init__(self, axes: tuple[Axis, ...]):
        super().__init__()
        self.axes = axes
        self.seen = Seen()
        self.pending: set[bytes] = set()

    def do(self, pop: Any, *others: Any, **_: Any) -> Any:
        if not len(pop):
            return pop
        designs = designs_at(self.axes, _genes(pop))
        fresh = self.seen.are_new(designs)
        for i, key in enumerate(map(bytes, designs)):
            fresh[i] &= key not in self.pending
            self.pending.add(key)
        return pop[fresh]


def _genes(population: Any) -> Array:
    return np.array([individual.X for individual in population])


def _tournament(pop: Any, pairs: Any, random_state: Any = None, **_: Any) -> Any:
    """NSGA-II's binary tournament for all pairs at once: by violation, then dominance, then crowding."""
    a, b = pairs.T
    costs = np.array([individual.F for individual in pop])
    violation = np.array([individual.G[0] for individual in pop])
    crowding = np.array([individual.data.get("crowding") or 0.0 for individual in pop])
    dominance = (costs[a] < costs[b]).any(axis=1).astype(int) - (costs[b] < costs[a]).any(axis=1)
    rules = [(violation[a] > 0) | (violation[b] > 0), dominance != 0]
    first = np.select(rules, [violation[a] <= violation[b], dominance > 0], crowding[a] >= crowding[b])
    return np.where(first, a, b)[:, None]


def _feasibility_tournament(pop: Any, pairs: Any, random_state: Any = None, **_: Any) -> Any:
    """NSGA-III's: by violation, and otherwise at random. pymoo's own breaks a tie in violation with no seed."""
    violation = [individual.G[0] for individual in pop]
    winners = [
        random_state.choice([a, b])
        if violation[a] == violation[b]
        else a
        if violation[a] < violation[b]
        else b
        for a, b in pairs
    ]
    return np.array(winners)[:, None]


class _FeasibleFirst(RankAndCrowding):
    """NSGA-II's survival. pymoo's own takes longer to tell which designs are feasible than to rank them."""

    def do(self, problem: Problem, pop: Any, n_survive: int, **more: Any) -> Any:
        violation = np.array([individual.G[0] for individual in pop])
        feasible, others = pop[violation <= 0], np.flatnonzero(violation > 0)
        if len(feasible):
            feasible = self._do(problem, feasible, n_survive=min(len(feasible), n_survive), **more)
        nearest = others[np.argsort(violation[others])][: n_survive - len(feasible)]
        return Population.merge(feasible, pop[nearest])


class Genetic:
    """It may be asked for more generations before it is told of the first. Those are then random too."""

    def __init__(self, axes: tuple[Axis, ...], settings: SearchTable, objectives: int, first: Array):
        self.axes, self.generations, self.generation = axes, settings.generations, 0
        self.unseen = _Unseen(axes)
        common = {
            "pop_size": settings.population,
            "sampling": _Inside(first),
            "repair": _Snap(axes),
            "eliminate_duplicates": self.unseen,
        }
        if settings.algorithm == "nsga2" or objectives == 1:
            from pymoo.algorithms.moo.nsga2 import NSGA2

            self.algorithm = NSGA2(
                selection=TournamentSelection(_tournament), survival=_FeasibleFirst(), **common
            )
            self.algorithm._set_optimum = lambda: None  # the front comes from the whole history
        else:
            from pymoo.algorithms.moo.nsga3 import NSGA3
            from pymoo.util.ref_dirs import get_reference_directions

            parts = 1
            while math.comb(parts + objectives, objectives - 1) <= settings.population:
                parts += 1
            directions = get_reference_directions("das-dennis", objectives, n_partitions=parts)
            self.algorithm = NSGA3(
                directions, selection=TournamentSelection(_feasibility_tournament), **common
            )
        problem = Problem(n_var=len(axes), n_obj=objectives, n_ieq_constr=1, xl=-_OVERHANG, xu=1 + _OVERHANG)
        self.algorithm.setup(problem, termination=NoTermination(), seed=settings.seed)
        self.untold: deque[Any] = deque()

    def ask(self) -> tuple[Array, Generations] | None:
        if self.generation >= self.generations:
            return None
        offspring = self.algorithm.ask()
        if offspring is None or not len(offspring):  # no unseen design is within reach
            return None
        self.generation += 1
        self.untold.append(offspring)
        designs = designs_at(self.axes, _genes(offspring))
        self.unseen.seen.add(designs)
        self.unseen.pending.clear()
        return designs, np.full(len(designs), self.generation, np.int32)

    def tell(self, costs: Array, violation: Array) -> None:
        offspring = self.untold.popleft()
        costs = np.where(violation[:, None] > 0, 0.0, costs)  # an infeasible design ranks by violation alone
        for individual, cost, miss in zip(offspring, costs, violation[:, None], strict=True):
            individual.F, individual.G, individual.CV = cost, miss, miss  # pymoo is slow to derive CV from G
        self.algorithm.tell(infills=offspring)

    def take_up(self, generation: int, designs: Array, costs: Array, violation: Array) -> None:
        """The best of the designs become the population."""
        self.generation = generation
        self.unseen.seen.add(designs)
        ranks, feasible = np.zeros(len(designs)), violation == 0
        if feasible.any():
            ranks[feasible] = moocore.pareto_rank(np.tile(costs[feasible], 2 if costs.shape[1] == 1 else 1))
        shuffle = np.random.default_rng(0).random(len(designs))
        best = np.lexsort((shuffle, ranks, violation))[: min(10 * self.algorithm.pop_size, MAX_POPULATION)]
        genes = np.column_stack([axis.fraction(designs[best, i]) for i, axis in enumerate(self.axes)])
        self.algorithm.ask()  # which starts it
        self.unseen.pending.clear()
        self.untold.append(Population.new(X=genes))
        self.tell(costs[best], violation[best])
