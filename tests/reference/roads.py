"""Places, drives and traffic for the plain simulator."""

import itertools
import math
from dataclasses import dataclass


@dataclass
class Drive:
    stops: list  # (time, (x, y, cell)): where it can turn; between two of them only on straight lines
    pace: float = 1.0


class Map:
    def __init__(self, scenario):
        self.scenario, self.city = scenario, scenario.city
        self.xy = self.city.cell_xy.tolist()
        self.depots = self.sites(self.city.depot_cell, self.city.depot_xy)
        self.hospitals = self.sites(self.city.hospital_cell, self.city.hospital_xy)

    def centre(self, cell):
        return (*self.xy[cell], cell)

    def sites(self, cells, xy):
        if xy is None or not self.scenario.exact_places:
            return [self.centre(cell) for cell in cells]
        return [(*position, cell) for position, cell in zip(xy.tolist(), cells, strict=True)]

    def scene(self, call):
        return self.centre(call.cell) if call.x is None else (call.x, call.y, call.cell)

    def free(self, origin, goal):
        def straight(one, other):
            return math.dist(one[:2], other[:2]) / self.scenario.speed_mps

        if self.city.travel_s is None or origin[2] == goal[2]:
            return straight(origin, goal)
        legs = straight(origin, self.centre(origin[2])) + straight(goal, self.centre(goal[2]))
        return float(self.city.travel_s[origin[2], goal[2]]) + legs

    def hours(self, time):
        """Each hour from `time` on: its beginning, its end and its factor."""
        for hour in itertools.count(int(time // 3600)):
            yield max(time, hour * 3600), (hour + 1) * 3600, self.scenario.traffic[hour % 168]

    def arrival(self, origin, goal, time, pace=1.0):
        left = pace * self.free(origin, goal)
        if self.scenario.traffic is None:
            return time + left
        for begins, ends, factor in self.hours(time):
            if left <= (ends - begins) / factor:
                return begins + left * factor
            left -= (ends - begins) / factor

    def progress(self, since, until):
        if self.scenario.traffic is None:
            return until - since
        hours = itertools.takewhile(lambda hour: hour[0] < until, self.hours(since))
        return sum((min(ends, until) - begins) / factor for begins, ends, factor in hours)

    def route(self, origin, time, goal, pace=1.0):
        stops, arrival, cell = [(time, origin)], self.arrival(origin, goal, time, pace), origin[2]
        while self.city.travel_s is not None:
            cell = self.scenario.world.hop[goal[2], cell]
            passes = self.arrival(origin, self.centre(cell), time, pace)
            if cell == goal[2] or passes >= arrival:
                break
            stops.append((passes, self.centre(cell)))
        return Drive([*stops, (arrival, goal)], pace)

    def turn(self, drive, time):
        """When and where a drive can next turn."""
        (t0, origin), (t1, goal) = drive.stops[0], drive.stops[-1]
        if time >= t1:
            return time, goal
        if self.city.travel_s is not None or time <= t0:
            return next(stop for stop in drive.stops if stop[0] >= time)
        share = self.progress(t0, time) / self.progress(t0, t1)
        return time, (*(a + share * (b - a) for a, b in zip(origin[:2], goal[:2], strict=True)), None)
