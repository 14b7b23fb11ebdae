"""The leaderboard in benchmarks/results."""

_RULES = ("dmexclp", "expected-travel", "best-move", "compliance-table")
_FAST = dict.fromkeys(("static", "best-static", *_RULES, "lookahead", "generalist"), 20)
_PAPER, _MEDICAL = _FAST | {"ppo": 20, "hierarchical": 5, "centralized": 5}, _FAST | {"ppo": 20}
_OTHER_TREES = dict.fromkeys(("low-level", "hierarchical-forest", "decentralized"), 5)
_REGIONS = dict.fromkeys(("regions-ppo", "regions-constant", "regions-constant,ranked=false"), 20)
_SERVICE = dict.fromkeys((*_FAST, "current"), 20)
_DISPATCH_RULES = ("reserve", "nearest-call", "coverage", "preparedness", "batch")
_ABLATION = (*(f"best-move,dispatch={rule}" for rule in _DISPATCH_RULES), "generalist,dispatch=rule")
_DISPATCH = _SERVICE | dict.fromkeys((*_ABLATION, "generalist,dispatch=tuned"), 20)
# Under a medical load an episode of tree search takes minutes, so it runs only under the paper's.
EPISODES = {
    "ERM-Nashville-v0": _PAPER | _OTHER_TREES | {"lookahead,max_moves_12h=0": 20},
    "ERM-NashvilleSpikes-v0": _PAPER | _REGIONS,
    "ERM-NashvilleFailures-v0": _PAPER,
    "ERM-NashvilleRoads-v0": _PAPER,
    "ERM-NashvilleEMS-v0": _MEDICAL | _REGIONS | {"lookahead,max_moves_12h=4": 20},
    "ERM-Seattle-v0": _MEDICAL,
    "ERM-SanFrancisco-v0": _SERVICE | {"move-up": 20},
    "ERM-SanFranciscoDispatch-v0": _DISPATCH,
    "ERM-SanFranciscoStrained-v0": _DISPATCH,
    "ERM-SanFranciscoFull-v0": _SERVICE,
    "ERM-SanFranciscoShifted-v0": _SERVICE,
}
