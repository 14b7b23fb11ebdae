"""What each id and each agent is, and what a score weighs, for a reader who has never seen the project."""

import re

from erm_gym import Scenario

_DISPATCHES = "The agent also chooses which ambulance goes to which call, and which calls wait."
ENVS = {
    "ERM-Nashville-v0": "is the test case of the research paper that erm-gym implements: Nashville's road crashes at "
    "a steady rate, with straight-line driving. The ambulances are seldom busy, so there is little to gain.",
    "ERM-NashvilleSpikes-v0": "is Nashville's road crashes, with spikes of demand in some places at some hours. "
    "Ambulances drive in straight lines and are seldom busy.",
    "ERM-NashvilleFailures-v0": "is Nashville's road crashes with spikes of demand, while three ambulances a day "
    "break down for eight hours.",
    "ERM-NashvilleRoads-v0": "is Nashville's road crashes with spikes of demand, driving times from the road network, "
    "and patients who are taken to hospital.",
    "ERM-NashvilleEMS-v0": "is Nashville's medical calls, hour by hour through the week, with driving times from the "
    "road network. The fleet's size is assumed.",
    "ERM-Seattle-v0": "is Seattle's medical calls, with straight-line driving. The fleet's size is assumed.",
    "ERM-SanFrancisco-v0": "is San Francisco's ambulance service, fitted to a week of its records, with urgent and "
    "routine calls, shifts and traffic. A fixed rule chooses which ambulance goes to a call.",
    "ERM-SanFranciscoDispatch-v0": "is San Francisco's ambulance service, fitted to a week of its records, with urgent "
    f"and routine calls, shifts and traffic. {_DISPATCHES}",
    "ERM-SanFranciscoStrained-v0": "is San Francisco's ambulance service under strain: 15% more calls, and two "
    f"ambulances a day that break down for eight hours. {_DISPATCHES}",
    "ERM-SanFranciscoFull-v0": "is San Francisco's ambulance service in a week of 2018, with advanced and basic "
    f"ambulances, meal breaks and queues at hospitals. Some of those values are assumed. {_DISPATCHES}",
    "ERM-SanFranciscoShifted-v0": "is San Francisco's ambulance service in a world that differs from the agent's model "
    f"of it: in each episode the true demand, driving times and job lengths are drawn anew, and hidden. {_DISPATCHES}",
    "generated": "is a made-up city, drawn at random from its seed.",
}
AGENTS = {
    "static": "gives each ambulance a home depot, by the paper's method, and never moves it.",
    "best-static": "gives each ambulance a home depot, the best that a search could find, and never moves it. Every "
    "other agent is measured against it.",
    "current": "is today's practice: the scenario's posting table, or else its home depots.",
    "low-level": "tries out moves on simulated futures (tree search) within each region of the city, with a fixed "
    "number of ambulances in each.",
    "hierarchical": "is the paper's planner. It shares the ambulances among regions, and tries out moves on simulated "
    "futures (tree search) within each.",
    "hierarchical-forest": "is the paper's planner, with a learned model of each region's waiting time.",
    "centralized": "tries out moves on simulated futures, in one tree search over the whole city.",
    "decentralized": "tries out moves on simulated futures, in a tree search for each ambulance.",
    "dmexclp": "sends a freed ambulance where it adds most to the calls that can be reached in time.",
    "expected-travel": "sends a freed ambulance where it shortens the expected drive to the next call most.",
    "best-move": "sends a freed ambulance where it helps most, and otherwise makes the single best move.",
    "compliance-table": "fills a fixed list of depots for each number of available ambulances.",
    "move-up": "moves several idle ambulances at once, by an integer program that trades coverage against driving.",
    "lookahead": "starts from what generalist would do, and searches for moves that serve the next half hour better.",
    "ppo": "is a neural network that was trained on this city to rank the depots.",
    "generalist": "learned on made-up cities, and is the same for any city. A neural network chooses where ambulances "
    "wait. Where the agent dispatches, a learned dispatcher chooses which one goes, and which calls wait.",
    "regions-ppo": "shares the ambulances among regions as the paper does; a trained network ranks each one's depots.",
    "regions-constant": "shares the ambulances among regions as the paper does, with a fixed ranking of the depots.",
}
_OPTIONS = {
    r"max_moves_12h=([^,]*)": "It may move each ambulance {} times in 12 hours.",
    r"ranked=false": "Here all depots rank alike.",
    r"dispatch=rule": "Here it does not dispatch: the scenario's fixed rule does.",
    r"dispatch=tuned": "Here it dispatches by a mix of the dispatch rules, tuned to this city.",
    r"dispatch=reserve": "It sends the nearest ambulance, and may hold routine calls when few are free.",
    r"dispatch=nearest-call": "A freed ambulance takes the nearest waiting call, not the oldest.",
    r"dispatch=coverage": "It prefers to send the ambulance whose absence costs least coverage.",
    r"dispatch=preparedness": "It prefers to send the ambulance that leaves the worst-covered area best prepared.",
    r"dispatch=shift-end": "In choosing whom to send, it weighs the overtime that the job would cause.",
    r"dispatch=batch": "It matches all open calls to ambulances at once.",
}


def described_env(label: str) -> str:
    name, _, options = label.removeprefix("erm_gym:").partition(",")
    changed = f" This run changes it: {options}." if options and name != "generated" else ""
    return ENVS.get(name, "is a scenario of your own.") + changed


def dispatches(label: str) -> bool:
    return _DISPATCHES in described_env(label)


def described_agent(label: str) -> str:
    name, _, options = label.partition(",")
    if name not in AGENTS:
        return "is an agent of your own."
    found = ((re.search(pattern, options), text) for pattern, text in _OPTIONS.items())
    return " ".join([AGENTS[name], *(text.format(*match.groups()) for match, text in found if match)])


def score_terms(scenario: Scenario) -> list[str]:
    """Sentences on all that makes the score differ from the mean response time."""
    terms = []
    if any(each.weight != 1 for each in scenario.priorities):
        weights = ", ".join(f"{each.name} {each.weight:g}" for each in scenario.priorities)
        terms.append(f"Each call counts by the weight of its priority: {weights}.")
    if scenario.has_backup:
        terms.append("A patient's further wait for an ambulance that can transport counts too.")
    prices = {
        "each move": scenario.move_cost_s,
        "each kilometre driven to a depot": scenario.km_cost_s,
        "each minute of overtime": 60 * scenario.overtime_cost_s * bool(scenario.shifts),
    }
    if priced := [f"{price:g} s for {name}" for name, price in prices.items() if price]:
        terms.append(f"The crews' effort is added to the calls' total as if it were waiting: {', '.join(priced)}.")
    return terms
