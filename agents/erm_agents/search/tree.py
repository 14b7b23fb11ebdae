"""UCT over one chain of calls: select, expand, roll out, back up.

A node at depth d is the state just after the chain's d-th call became known; its children are the candidate actions.
Given its chain a tree is deterministic, so a subtree whose leaves have all been reached is never entered again, and an
action's score is the lowest cost found below it.
"""

import math
from typing import NamedTuple

import numpy as np

from erm_agents.search.occupying import follow_transfers, occupy
from erm_gym import Chains
from erm_gym.compiled import (
    HOUR_S,
    NEVER,
    NOBODY,
    Array,
    Call,
    Episode,
    PackedState,
    Record,
    World,
    begin_rollout,
    copy_episode,
    copy_record,
    fold,
    inlined,
    kernel,
    move,
    new_episodes,
    nth,
    restore_episode,
    restore_queued,
    roll_out,
)

STAY = 0  # the first candidate changes no order, at any depth
_OVERRUN_S = 6 * HOUR_S  # a rollout stops this long after its last call, since a region may have nobody on duty


class Node(Record):
    parent: int
    action: int
    depth: int
    tried: int
    open: int  # children with leaves still to reach
    visits: int
    cost: float  # of the path to it


class Problem(NamedTuple):
    """One search's share of the city."""

    world: World  # with only the shifts that start there
    packed_state: PackedState  # its fleet is the team, and then those off duty; no call waits in it
    candidates: np.ndarray  # int64 (actions, team); the first row is where they are going now
    as_sets: bool  # whether a candidate is a set of depots to be matched, or a depot for each responder
    cells: np.ndarray  # bool (cells,): whose calls it answers


class Settings(NamedTuple):
    iterations: int
    exploration: float
    log_discount: float  # per second
    stop_early: bool = True  # or else an exhausted tree is grown again, until the iterations are spent


class Tree(NamedTuple):
    """Only nodes that have children get a row; a leaf lives in its parent's edge."""

    nodes: Array[Node]
    episodes: Episode  # one for each row, and a last one for the leaves
    child: np.ndarray  # (rows, actions): the child's row, or NOBODY
    visits: np.ndarray  # (rows, actions)
    mean: np.ndarray  # (rows, actions): mean cost of the rollouts below; NEVER once all its leaves are reached
    rarity: np.ndarray  # (rows, actions): 1 / sqrt(visits)


class Work(NamedTuple):
    room: np.ndarray  # (depots,)
    orders: np.ndarray  # (responders,)
    calls: Array[Call]  # room for the longest chain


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
def _act(problem: Problem, work: Work, episode: Episode, action: int) -> None:
    depots, orders = problem.candidates[action], work.orders
    for index in range(len(orders)):
        orders[index] = depots[index] if index < len(depots) else episode.fleet[index].depot
    if problem.as_sets:
        occupy(problem.world, episode, depots, work.room, orders)
    move(problem.world, episode, orders)


@inlined
def search(problem: Problem, settings: Settings, tree: Tree, work: Work, calls: Array[Call], scores: np.ndarray) -> int:
    """Grow the tree from the episode in its first row. Fills in each root action's score; returns the iterations."""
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
        episode = nth(tree.episodes, len(tree.nodes) if is_leaf else rows)
        copy_episode(nth(tree.episodes, row), episode)
        if action != STAY:
            _act(problem, work, episode, action)
        cost = node.cost + roll_out(problem.world, episode, calls, is_leaf)  # by the dispatch rule, with no moves
        if is_leaf:
            node.tried += 1
            first = back_up(tree, row, action, cost, node.depth + 1 == len(calls))
            scores[first] = min(scores[first], cost)
            row, low, high = 0, min(low, cost), max(high, cost)
            iterations += 1
        else:
            expand(tree, rows, row, action, node.depth + 1, cost)
            tree.child[row, action], row = rows, rows
            rows += 1
    return iterations


@inlined
def _gather_calls(problem: Problem, whole: PackedState, chain: Array[Call], key: int, calls: Array[Call]) -> int:
    """The problem's own calls: a waiting one for each responder at most, then the chain's. Returns their number."""
    count = 0
    for index in range(len(whole.queue)):
        if count < problem.candidates.shape[1] and problem.cells[whole.queue[index].cell]:
            restore_queued(problem.world, whole, key, index, calls[count])
            count += 1
    for call in chain:
        if problem.cells[call.cell]:
            copy_record(call, calls[count])
            count += 1
    return count


@kernel(fixed_types=True)
def _search_each(
    problem: Problem,
    settings: Settings,
    tree: Tree,
    work: Work,
    whole: PackedState,
    chains: tuple,
    first: int,
    scores: np.ndarray,
) -> int:
    (sampled, starts, key), root, iterations = chains, nth(tree.episodes, 0), 0
    for chain in range(first, first + len(scores)):
        own = sampled[starts[chain] : starts[chain + 1]]
        calls = work.calls[: _gather_calls(problem, whole, own, fold(key, chain), work.calls)]
        for action in range(scores.shape[1]):
            scores[chain - first, action] = NEVER if len(calls) else 0.0
        if len(calls):
            restore_episode(problem.world, problem.packed_state, fold(key, chain), root)
            follow_transfers(problem.world, root, problem.candidates[STAY])
            begin_rollout(problem.world, root, calls, settings.log_discount)
            root.stop_s = max(root.time, calls[-1].time) + _OVERRUN_S
            iterations += search(problem, settings, tree, work, calls, scores[chain - first])
    return iterations


def search_chains(
    problem: Problem, settings: Settings, whole: PackedState, chains: Chains, first: int, last: int
) -> tuple[np.ndarray, int]:
    """Root parallelism, a tree per chain: the scores, (chains, actions), and the iterations run in all."""
    world, size = problem.world, len(problem.packed_state.fleet)
    edges = settings.iterations + 1, len(problem.candidates)
    longest = size + int(np.diff(chains.starts[first : last + 1]).max())
    episodes = new_episodes(world, size, 1, 0 if world.in_order else longest).repeated(edges[0] + 1)
    nodes = np.empty(edges[0], Node.dtype)
    tree = Tree(nodes, episodes, np.empty(edges, np.int64), np.empty(edges, np.int64), np.empty(edges), np.empty(edges))
    work = Work(np.zeros(len(world.depots), np.int64), np.empty(size, np.int64), Call.zeros(longest))
    scores, sampled = np.empty((last - first, edges[1])), (chains.calls, chains.starts, chains.key)
    problem = problem._replace(candidates=np.ascontiguousarray(problem.candidates, np.int64))
    settings = settings._replace(exploration=float(settings.exploration))
    return scores, _search_each(problem, settings, tree, work, whole, sampled, first, scores)
