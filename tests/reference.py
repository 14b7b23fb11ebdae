"""A plain simulator, written from the rules in docs/environment.md and sharing no code with the kernels.

It is handed what chance decided (the calls and the failures) and, on a table, the next cell of each route.
"""

import math
from collections import Counter, deque
from dataclasses import dataclass, field


@dataclass
class Responder:
    depot: int
    track: list  # (time, x, y, cell): the places at which it can turn; between two of them only on straight lines
    state: str = "available"  # or "busy", "out"
    job_ends: float = 0.0
    out_until: float = -1.0
    hop_left: float = 0.0  # of a hop that an outage interrupted
    at: tuple = field(default=())  # (x, y, cell) from which it will drive once it is back


class Reference:
    def __init__(self, scenario, calls, failures):
        self.scenario, self.city = scenario, scenario.city
        self.xy = self.city.cell_xy.tolist()
        self.calls, self.failures, self.queue, self.log = deque(calls), deque(failures), deque(), []
        self.time, self.timer, self.end = 0.0, 3600.0, scenario.days * 86400
        self.event, self.concerned, self.moves = "start", None, 0
        self.fleet = [self.standing(depot) for depot in scenario.placement]

    def place(self, cell):
        return (*self.xy[cell], cell)

    def standing(self, depot):
        return Responder(depot, [(self.time, *self.place(self.city.depot_cell[depot]))])

    def drive(self, origin, cell):
        if self.city.travel_s is not None:
            return float(self.city.travel_s[origin[2], cell])
        return math.dist(origin[:2], self.xy[cell]) / self.scenario.speed_mps

    def route(self, origin, time, depot):
        goal, track = self.city.depot_cell[depot], [(time, *origin)]
        arrival, cell = time + self.drive(origin, goal), origin[2]
        while self.city.travel_s is not None and cell != goal:
            cell = self.scenario.world.hop[goal, cell]
            if time + self.drive(origin, cell) >= arrival:
                break
            track.append((time + self.drive(origin, cell), *self.place(cell)))
        return [*track, (arrival, *self.place(goal))]

    def turn(self, responder):
        """When and where it can next turn."""
        if self.time >= responder.track[-1][0]:
            return self.time, responder.track[-1][1:]
        if self.city.travel_s is not None:
            return next((point[0], point[1:]) for point in responder.track if point[0] >= self.time)
        (t0, x0, y0, _), (t1, x1, y1, _) = responder.track
        share = (self.time - t0) / (t1 - t0)
        return self.time, (x0 + share * (x1 - x0), y0 + share * (y1 - y0), None)

    def reach(self, responder, cell):
        time, origin = self.turn(responder)
        return time - self.time + self.drive(origin, cell)

    def accept(self, action):
        wanted, old = list(action), [responder.depot for responder in self.fleet]
        while full := [d for d, count in Counter(wanted).items() if count > self.city.depot_capacity[d]]:
            last = max(index for index, depot in enumerate(wanted) if depot == full[0] != old[index])
            wanted[last] = old[last]
        return wanted

    def order(self, action):
        accepted = self.accept(action)
        for index, (responder, depot) in enumerate(zip(self.fleet, accepted, strict=True)):
            if self.event == "start":
                self.fleet[index] = self.standing(depot)
            elif depot != responder.depot:
                responder.depot = depot
                if responder.state == "available":
                    time, origin = self.turn(responder)
                    responder.track = self.route(origin, time, depot)
                    self.moves += not (self.event in ("free", "repair") and index == self.concerned)
        return sum(a != b for a, b in zip(action, accepted, strict=True))

    def serve(self, index):
        time, cell, delay, scene, handover = self.queue.popleft()
        responder = self.fleet[index]
        arrival = self.time + delay + self.reach(responder, cell)
        self.log.append((time, cell, index, arrival - time))
        responder.state, responder.job_ends, responder.at = "busy", arrival + scene, self.place(cell)
        responder.hop_left = 0.0
        if handover >= 0:
            hospital = min(self.city.hospital_cell, key=lambda goal: self.drive(self.place(cell), goal))
            responder.job_ends += self.drive(self.place(cell), hospital) + handover
            responder.at = self.place(hospital)

    def returns(self):
        for index, responder in enumerate(self.fleet):
            if responder.state == "out" or (responder.state == "busy" and responder.out_until > responder.job_ends):
                yield responder.out_until, 0, "repair", index
            elif responder.state == "busy":
                yield responder.job_ends, 1, "free", index

    def come_back(self, index):
        responder = self.fleet[index]
        responder.state = "available"
        responder.track = self.route(responder.at, self.time + responder.hop_left, responder.depot)
        if self.queue:
            self.serve(index)

    def fail(self, indices):
        for responder in (self.fleet[index] for index in indices):
            responder.out_until = self.time + self.scenario.failure_hours * 3600
            if responder.state == "available":
                time, responder.at = self.turn(responder)
                responder.state, responder.hop_left = "out", time - self.time

    def take_call(self):
        self.queue.append(self.calls.popleft())
        cell = self.queue[-1][1]
        times = {i: self.reach(r, cell) for i, r in enumerate(self.fleet) if r.state == "available"}
        chosen = next((index for index, time in times.items() if time <= min(times.values()) + 1e-3), None)
        if chosen is not None:
            self.serve(chosen)
        return chosen

    def advance(self):
        while True:
            events = [(self.end, -1, "end", None), (self.timer, 4, "timer", None), *self.returns()]
            events += [(self.failures[0][0], 2, "failure", None)] if self.failures else []
            events += [(self.calls[0][0], 3, "call", None)] if self.calls else []
            self.time, _, self.event, self.concerned = min(events)
            if self.event in ("free", "repair"):
                self.come_back(self.concerned)
                if self.event == "free" and self.fleet[self.concerned].state == "busy":
                    continue
            elif self.event == "failure":
                indices = self.failures.popleft()[1]
                self.fail(indices)
                self.concerned = min(indices)
            elif self.event == "call":
                self.concerned = self.take_call()
            elif self.event == "end":
                while self.queue:
                    self.time, _, _, index = min(self.returns())
                    self.come_back(index)
                self.time = self.end
            if self.event != "free":
                self.timer = self.time + 3600
            return
