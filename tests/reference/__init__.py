"""A plain simulator, written from docs/environment.md and docs/service.md, sharing no code with the kernels.

It is handed what chance decided (the calls and the failures) and, on a table, the next cell of each route.
"""

import math
from collections import Counter, defaultdict, deque
from types import SimpleNamespace

from reference.crews import Crews
from reference.entities import Call, Responder
from reference.jobs import Jobs
from reference.orders import Orders
from reference.roads import Map
from reference.rule import Rule


class Reference(Jobs, Crews, Rule, Orders):
    """The state and the clock. Each base holds one group of the rules."""

    def __init__(self, scenario, calls, failures):
        self.scenario, self.city, self.map = scenario, scenario.city, Map(scenario)
        self.calls = deque(sorted((Call(*call) for call in calls), key=lambda call: call.time + call.intake_s))
        self.failures, self.queue, self.log = deque(failures), [], []
        self.time, self.timer, self.end = 0.0, 3600.0, scenario.days * 86400
        self.logged, self.breaks, self.hospital_wait = [], Counter(), 0.0
        self.types = scenario.unit_types or [SimpleNamespace(serves=None, transports=True, pace=1)]
        self.bays = {self.city.hospital_index(each.name): each.bays for each in scenario.hospitals}
        self.in_bays, self.outside = defaultdict(list), defaultdict(list)
        self.event, self.concerned, self.moves, self.overtime = "start", None, 0, 0.0
        self.kept, self.cause, self.margin = [], None, max(scenario.divert_margin_s, 1e-3)
        self.fleet = [Responder(depot) for depot in scenario.placement]
        for responder in self.fleet:
            self.drive_home(responder, self.map.depots[responder.depot])
            if scenario.shifts:
                responder.state, responder.on_shift = "off", False
        self.starts = self.roster()
        self.next_start = next(self.starts, (math.inf,))
        while self.next_start[0] <= self.time:
            if self.next_start[1] > self.time:
                self.start_shift(*self.next_start[1:])
            self.next_start = next(self.starts)

    def drive_home(self, responder, origin, after=0.0):
        responder.drive = self.map.route(origin, self.time + after, self.map.depots[responder.depot])

    def turn(self, responder):
        if responder.state == "busy" and self.time < responder.rolls:  # it stands, with the rest of a hop before it
            return self.time + (responder.drive.stops[0][0] - responder.rolls), responder.drive.stops[0][1]
        return self.map.turn(responder.drive, self.time)

    def returns(self):
        for index, responder in enumerate(self.fleet):
            held = responder.out_until > responder.job_ends and responder.on_shift
            if responder.next_step:
                yield (
                    responder.next_step[0],
                    *((1, "call") if responder.next_step[1] == "ask" else (0.5, "step")),
                    index,
                )
            elif responder.state == "out":
                yield responder.out_until, 1, "repair", index
            elif responder.state == "available":
                yield self.break_begins(responder), 1, "break", index
            elif responder.state != "off":
                yield responder.job_ends, *((0.5, "out") if held else (2, "free")), index

    def fail(self, indices):
        for responder in (self.fleet[index] for index in indices):
            responder.out_until = self.time + self.scenario.failure_hours * 3600
            if responder.state == "available":
                time, responder.at = self.turn(responder)
                responder.state, responder.hop_left = "out", time - self.time

    def tick(self, *further):
        changes = [self.next_start[0], *(responder.shift_ends for responder in self.fleet if responder.on_shift)]
        events = [*further, (min(changes), 0, "shift", None), *self.returns()]
        events += [(self.calls[0].time + self.calls[0].intake_s, 4, "call", None)] if self.calls else []
        events += [(self.due(call), 4.5, "hold", None) for call in self.queue if self.is_held(call)]
        self.time, _, _, self.event = min(
            (time, turn, index or 0, (event, index)) for time, turn, event, index in events
        )
        self.event, self.concerned = self.event
        responder = None if self.concerned is None else self.fleet[self.concerned]
        if self.event in ("step", "out"):
            self.take_step(responder) if self.event == "step" else self.come_back(responder, "out")
            return self.tick(*further)
        if self.event in ("free", "repair"):
            self.come_back(responder, "available")
        elif self.event == "break":
            self.rest_if_due(responder)
        elif self.event == "call" and responder:
            self.take_step(responder)
            self.concerned = None
        elif self.event == "shift":
            self.concerned = self.change_shift()
        elif self.event == "failure":
            indices = self.failures.popleft()[1]
            self.fail(indices)
            self.concerned = min(indices)
        elif self.event == "call":
            self.wait(self.calls.popleft())
        elif self.event == "hold":
            self.event = "call"
        if self.event != "free":
            self.timer = self.time + 3600
        if self.scenario.dispatch == "agent" and self.has_choice():
            self.event, self.cause = "dispatch", self.event
        else:
            self.follow_rule()
        return None

    def is_epoch(self):
        return self.event != "free" or self.fleet[self.concerned].state == "available"

    def step(self, action):
        """Returns how many moves, and how many orders, were rejected."""
        chosen = self.event == "dispatch"
        rejected = (0, self.dispatch(action[len(self.fleet) :])) if chosen else (self.order(action), 0)
        if not (chosen and self.is_epoch()):
            self.advance()
        return rejected

    def advance(self):
        while True:
            failure = [(self.failures[0][0], 3, "failure", None)] if self.failures else []
            self.tick((self.end, -1, "end", None), (self.timer, 5, "timer", None), *failure)
            if self.is_epoch():
                return

    def drain(self):
        if any(map(self.is_held, self.queue)):
            self.event, self.cause = "dispatch", "call"
        while self.queue or self.calls or any(r.state == "busy" for r in self.fleet):
            self.dispatch([]) if self.event == "dispatch" else self.tick()
