"""UCT over one chain of calls: select, expand, roll out, back up.

A node at depth d is the state just after the chain's d-th call was dispatched; its children are the candidate actions.
Given its chain a tree is deterministic, so a subtree whose leaves have all been reached is never entered again, and an
action's score is the lowest cost found below it.
"""

import math
from typing import NamedTuple

import numpy as np

from erm_agents.search.occupying import occupy, restore_team
from erm_gym.kernels.compiling import inlined, kernel, record
from erm_gym.kernels.dispatch import answer
from erm_gym.kernels.draws import fold
from erm_gym.kernels.intake import intake_s, weight_of
from erm_gym.kernels.layout import NEVER, NOBODY, Present, World
from erm_gym.kernels.legs import send
from erm_gym.kernels.pool import copy_records
from erm_gym.kernels.records import new_calls, new_fleet
from erm_gym.kernels.restore import restore_queued

STAY = 0  # the first candidate changes no order, at any depth
NODE = record(parent="i8", action="i8", depth="i8", tried="i8", open="i8", visits="i8", cost="f8")


class Problem(NamedTuple):
    """One search's share of the city."""

    team: np.ndarray  # SEEN_RESPONDER, (responders,)
    candidates: np.ndarray  # int64 (actions, responders); the first row is where they are going now
    as_sets: bool  # whether a candidate is a set of depots to be matched, or a depot for each responder
    cells: np.ndarray  # bool (cells,): whose calls it answers


class Settings(NamedTuple):
    iterations: int
    exploration: float
    log_discount: float  # per second
    stop_early: bool = True  # or else an exhausted tree is grown again, until the iterations are spent


class Tree(NamedTuple):
    """Only nodes that have children get a row; a leaf lives in its parent's edge."""

    nodes: np.ndarray  # NODE, (rows,); `open` counts children with leaves still to reach, `cost` is the path's
    fleets: np.ndarray  # RESPONDER, (rows, responders)
    child: np.ndarray  # (rows, actions): the child's row, or NOBODY
    visits: np.ndarray  # (rows, actions)
    mean: np.ndarray  # (rows, actions): mean cost of the rollouts below; NEVER once all its leaves are reached
    rarity: np.ndarray  # (rows, actions): 1 / sqrt(visits)


class Work(NamedTuple):
    fleet: np.ndarray  # RESPONDER, (responders,)
    room: np.ndarray  # (depots,)
    waiting: np.ndarray  # (responders,)
    calls: np.ndarray  # CALL_RECORD: the chain
    weights: np.ndarray  # each call's weight and discount
    times: np.ndarray  # when the decision before each call is taken


@inlined
def select(tree: Tree, row: int, exploration_s: float) -> int:
    """Equation 4 for costs: the child with the lowest lower confidence bound."""
    bonus = exploration_s * math.sqrt(math.log(tree.nodes[row].visits))
    best, best_bound = 0, NEVER
    for action in range(tree.mean.shape[1]):
        bound = tree.mean[row, action] - bonus * tree.rarity[row, action]
        if bound < best_bound:
            best, best_bound = action, bound
    return best


@inlined
def expand(tree: Tree, row: int, parent: int, action: int, depth: int, cost: float) -> None:
    """Give a node a row, so that it can have children."""
    node = tree.nodes[row]
    node.parent, node.action, node.depth, node.cost = parent, action, depth, cost
    node.tried, node.open, node.visits = 0, tree.mean.shape[1], 1


@inlined
def roll_out(world: World, work: Work, fleet: np.ndarray, first: int, last: int) -> float:
    """The default policy: greedy dispatch, and no moves."""
    cost = 0.0
    for index in range(first, last):
        cost += work.weights[index] * answer(world, fleet, work.calls[index])
    return cost


@inlined
def back_up(tree: Tree, row: int, action: int, cost: float, closed: bool) -> int:
    """Record a rollout from a new leaf up to the root, and return the root action that it began with."""
    tree.visits[row, action], tree.mean[row, action], tree.child[row, action] = 0, 0.0, NOBODY
    while True:
        node = tree.nodes[row]
        node.visits += 1
        visits = tree.visits[row, action] = tree.visits[row, action] + 1
        tree.rarity[row, action] = 1.0 / math.sqrt(visits)
        tree.mean[row, action] += (cost - tree.mean[row, action]) / visits
        if closed:
            tree.mean[row, action] = NEVER
            node.open -= 1
            closed = node.open == 0
        if node.parent == NOBODY:
            return action
        row, action = node.parent, node.action


@inlined
def _act(world: World, problem: Problem, work: Work, fleet: np.ndarray, action: int, time: float) -> None:
    if action == STAY:
        return
    if problem.as_sets:
        occupy(world, fleet, problem.candidates[action], time, work.room, work.waiting)
    else:
        for index in range(len(fleet)):
            send(world, fleet[index], problem.candidates[action, index], time)


@kernel()
def search(
    world: World, problem: Problem, settings: Settings, tree: Tree, work: Work, calls: int, scores: np.ndarray
) -> int:
    """Grow the tree from the fleet in its first row. Fills in each root action's score; returns the iterations run."""
    expand(tree, 0, NOBODY, STAY, 0, 0.0)
    rows, row, low, high = 1, 0, NEVER, 0.0
    iterations = 0
    while iterations < settings.iterations and (tree.nodes[0].open or not settings.stop_early):
        if not tree.nodes[0].open:
            expand(tree, 0, NOBODY, STAY, 0, 0.0)
            rows = 1
        node = tree.nodes[row]
        is_leaf = node.tried < len(scores)
        # The exploration constant is meant for costs from 0 to 1, so it is scaled by the range seen so far.
        action = node.tried if is_leaf else select(tree, row, settings.exploration * (high - low))
        if not is_leaf and tree.child[row, action] != NOBODY:
            row = tree.child[row, action]
            continue
        fleet = work.fleet if is_leaf else tree.fleets[rows]
        copy_records(tree.fleets[row], fleet)
        _act(world, problem, work, fleet, action, work.times[node.depth])
        cost = node.cost + roll_out(world, work, fleet, node.depth, calls if is_leaf else node.depth + 1)
        if is_leaf:
            node.tried += 1
            first = back_up(tree, row, action, cost, node.depth + 1 == calls)
            scores[first] = min(scores[first], cost)
            row, low, high = 0, min(low, cost), max(high, cost)
            iterations += 1
        else:
            expand(tree, rows, row, action, node.depth + 1, cost)
            tree.child[row, action], row = rows, rows
            rows += 1
    return iterations


@inlined
def _gather_calls(world: World, problem: Problem, present: Present, chain: np.ndarray, key: int, work: Work) -> int:
    """The problem's own calls: a waiting one for each responder at most, then the chain's."""
    count = 0
    for index in range(len(present.queue)):
        if count < len(problem.team) and problem.cells[present.queue[index].cell]:
            restore_queued(world, present, key, index, work.calls[count])
            count += 1
    for call in chain:
        if problem.cells[call.cell]:
            work.calls[count] = call
            count += 1
    return count


@kernel(allocates=True)
def search_chains(
    world: World,
    problem: Problem,
    settings: Settings,
    present: Present,
    calls: np.ndarray,
    starts: np.ndarray,
    key: int,
    first_chain: int,
    last_chain: int,
) -> tuple[np.ndarray, int]:
    """Root parallelism, a tree per chain: the scores, (chains, actions), and the iterations run in all."""
    (actions, size), rows, time = problem.candidates.shape, settings.iterations + 1, present.clock[0].time
    longest = size
    for chain in range(first_chain, last_chain):
        longest = max(longest, size + starts[chain + 1] - starts[chain])
    edges = (rows, actions)
    tree = Tree(
        np.empty(rows, NODE),
        new_fleet(world, rows * size).reshape(rows, size),
        np.empty(edges, np.int64),
        np.empty(edges, np.int64),
        np.empty(edges),
        np.empty(edges),
    )
    work = Work(
        new_fleet(world, size),
        np.zeros(len(world.depots), np.int64),
        np.empty(size, np.int64),
        new_calls(world, longest),
        np.empty(longest),
        np.empty(longest + 1),
    )
    scores, iterations = np.zeros((last_chain - first_chain, actions)), 0
    for chain in range(first_chain, last_chain):
        count = _gather_calls(world, problem, present, calls[starts[chain] : starts[chain + 1]], fold(key, chain), work)
        if count == 0:
            continue
        work.times[0] = time
        for index in range(count):
            call = work.calls[index]
            work.times[index + 1] = max(time, call.time + intake_s(world, call))
            work.weights[index] = weight_of(world, call) * math.exp(
                settings.log_discount * (work.times[index + 1] - time)
            )
        for action in range(actions):
            scores[chain - first_chain, action] = NEVER
        restore_team(world, problem.team, problem.candidates[STAY], time, fold(key, chain), tree.fleets[0])
        iterations += search(world, problem, settings, tree, work, count, scores[chain - first_chain])
    return scores, iterations
