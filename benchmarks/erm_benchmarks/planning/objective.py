"""The measure that a plan aims at, and that a page leads with."""

import re
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np

from erm_benchmarks.planning.measures import in_time, ratios
from erm_gym import InputError, Scenario
from erm_gym.errors import number, unknown

_WORDS = re.compile(
    r"""(?xi) (?:the\ )? (?:share\ of\ )? (?P<mean>mean(?:\ response)?(?:\ of)?\ ?)? (?P<priority>.*?) \ ?(?:\bcalls)?
    \ ?(?:reached\ )? (?: (?P<target>in\ time) | within\ (?P<minutes>\d+(?:\.\d+)?)\ ?min(?:ute)?s? )?
    (?P<worst>,?\ ?\b(?:in\ )?(?:the\ )?worst\ district)?"""
)
_LEAST_SHARE = 0.01  # of the calls, for a district to count as the worst: a smaller one's figure is mostly chance


@dataclass(frozen=True)
class Objective:
    """A ratio of sums over calls. Searches minimise it, so a share of calls in time is negated for them."""

    kind: Literal["score", "share", "mean"]
    priority: int | None  # None for all calls; for the score, the priority that a page leads with
    targets_s: tuple[float, ...]  # the response that counts as in time, for each priority
    calls: str  # such as "urgent calls"
    districts: tuple[int, ...] = ()  # those among which the worst counts
    cell_district: Any = None  # today's, which holds for every service
    queues: bool = True  # whether the score includes the waits for a free ambulance

    @classmethod
    def parsed(cls, text: str, today: Scenario) -> Self:
        """From words such as "urgent within 10 min in the worst district"."""
        classes, text = today.call_classes, " ".join(text.split())
        names, targets_s = [each.name for each in classes], [each.target_s for each in classes]
        if text.lower() == "score":
            return cls("score", 0, tuple(targets_s), f"{names[0]} calls")
        found = _WORDS.fullmatch(text)
        if not found or bool(found["mean"]) == bool(found["target"] or found["minutes"]):
            raise InputError(
                f"Cannot read --objective {text!r}. Write score, '{names[0]} in time', '{names[0]} within 10 min' or "
                f"'mean of {names[0]}'. All but the score may end with 'in the worst district'."
            )
        known = {"all": None} | {name.lower(): index for index, name in enumerate(names)}
        if (name := (found["priority"] or names[0]).lower()) not in known:
            raise unknown("priority in --objective:", found["priority"], dict.fromkeys([*names, "all"]))
        priority = known[name]
        if found["minutes"]:
            within_s = 60 * number("The minutes of --objective", float(found["minutes"]), 0, 1440, above=True)
            targets_s = [within_s if priority in (None, index) else each for index, each in enumerate(targets_s)]
        calls = f"{'all' if priority is None else names[priority]} calls"
        districts = _large_districts(today) if found["worst"] else ()
        return cls(
            "mean" if found["mean"] else "share", priority, tuple(targets_s), calls, districts, today.city.cell_district
        )

    @property
    def within(self) -> str:
        return self.within_for(self.priority)

    def within_for(self, priority: int | None) -> str:
        """Such as "within 10 minutes"."""
        limits_s = set(self.targets_s) if priority is None else {self.targets_s[priority]}
        return f"within {round(limits_s.pop() / 60, 2):g} minutes" if len(limits_s) == 1 else "in time"

    @property
    def title(self) -> str:
        titles = {"share": f"share of {self.calls} reached {self.within}", "mean": f"mean response to {self.calls}"}
        return titles.get(self.kind, "score") + " in the worst district" * bool(self.districts)

    @property
    def sign(self) -> int:
        """1 if less is better, and -1 if more is."""
        return -1 if self.kind == "share" else 1

    def tally(self, scenario: Scenario, cost_s: float, calls: np.ndarray) -> np.ndarray:
        """(2, districts or 1): the numerator and the denominator, from one episode's cost and log."""
        if self.kind == "score":
            cost_s -= 0 if self.queues else scenario.queued_cost_s(calls)
            return np.array([[cost_s], [scenario.weights_of(calls).sum()]])
        seconds, priority = calls["response_s"], calls["priority"]
        counted = np.ones(len(calls)) if self.priority is None else priority == self.priority
        values = counted * (seconds if self.kind == "mean" else 100.0 * in_time(seconds, priority, self.targets_s))
        if not self.districts:
            return np.array([[values.sum()], [counted.sum()]])
        district, size = self.cell_district[calls["cell"]], self.districts[-1] + 1
        return np.array([np.bincount(district, each, size)[list(self.districts)] for each in (values, counted)])

    def values(self, tallies: list[np.ndarray]) -> np.ndarray:
        """(episodes,), as `ratios` gives them: those of the district that is worst over all the episodes together."""
        values = ratios(*np.swapaxes(tallies, 0, 1))
        return values[:, np.nan_to_num(self.sign * values.mean(axis=0), nan=-np.inf).argmax()]

    def neglect(self, tallies: list[np.ndarray]) -> np.ndarray:
        """(districts,): shares that add up to 1, and are the greater the worse a district fares."""
        sums, counts = np.sum(tallies, axis=0)
        losses = self.sign * sums / counts.clip(1)
        weights = np.exp(1.5 * (losses - losses.max()) / (losses.std() or 1))
        return weights / weights.sum()

    def aimed(self, scenario: Scenario, neglect: np.ndarray) -> Scenario:
        """With half of its calls moved to the neglected districts, so that rules for placing ambulances favour them."""
        shares, factors = _call_shares(scenario), np.full(len(scenario.city.district_names), 0.5)
        factors[list(self.districts)] += 0.5 * neglect / shares[list(self.districts)]
        usual, named = scenario.district_demand or {}, zip(scenario.city.district_names, factors.tolist(), strict=True)
        return scenario.replace(district_demand={name: min(1000, usual.get(name, 1) * each) for name, each in named})


def _call_shares(scenario: Scenario) -> np.ndarray:
    city = scenario.city
    rates = np.bincount(np.asarray(city.cell_district), scenario.mean_cell_rates, len(city.district_names))
    return rates / rates.sum()


def _large_districts(scenario: Scenario) -> tuple[int, ...]:
    if not scenario.city.district_names:
        raise InputError(
            f"{scenario.city.name} has no districts, so --objective cannot name the worst. Build it with --districts."
        )
    shares = _call_shares(scenario)
    return tuple(np.flatnonzero(shares >= min(_LEAST_SHARE, np.median(shares[shares > 0]))).tolist())
