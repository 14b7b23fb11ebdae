"""Shifts, overtime and breaks."""

import itertools
import math
from collections import Counter

DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")


class Crews:
    def roster(self):
        """(start, end, crew) of every shift, from a week before the episode."""
        crews = [shift for shift in self.scenario.shifts for _ in range(shift.count)]
        for day in itertools.count(-7) if crews else ():
            today = [
                (86400 * day + 3600 * s.start, s.hours, crew) for crew, s in enumerate(crews) if DAYS[day % 7] in s.days
            ]
            yield from ((start, start + 3600 * hours, crew) for start, hours, crew in sorted(today))

    def start_shift(self, ends, crew):
        base = self.scenario.bases[crew]
        held = Counter(responder.depot for responder in self.fleet if responder.on_shift)
        open_ = [depot for depot in range(self.city.depots) if held[depot] < self.city.depot_capacity[depot]]
        index = min((r.state != "off", index) for index, r in enumerate(self.fleet) if not r.on_shift)[1]
        responder = self.fleet[index]
        responder.depot = min(
            open_, key=lambda d: (d != base, self.map.free(self.map.depots[base], self.map.depots[d]))
        )
        shift = [shift for shift in self.scenario.shifts for _ in range(shift.count)][crew]
        names = [each.name for each in self.scenario.unit_types]
        responder.crews_type = names.index(shift.unit_type) if shift.unit_type else 0
        breaks = [(ends - 3600 * (shift.hours - each.after_h), each) for each in shift.breaks]
        responder.breaks = [each for each in breaks if each[0] >= self.time]
        if responder.state == "off":
            responder.unit_type = responder.crews_type
            responder.state = "out" if responder.out_until > self.time else "available"
            responder.at, responder.hop_left = self.map.depots[base], 0.0
            self.drive_home(responder, responder.at)
        self.stop_waiting_for_backup(responder, True)
        responder.on_shift, responder.shift_ends = True, ends
        return index

    def change_shift(self):
        for responder in self.fleet:
            if responder.on_shift and responder.shift_ends <= self.time:
                responder.on_shift = False
                resting = responder.state == "break"
                self.breaks.update(taken=resting, missed=len(responder.breaks) - resting)
                responder.breaks = []
                if responder.state != "busy":
                    responder.state = "off"
                elif responder.late_from is None:
                    responder.late_from = self.time
        if self.next_start[0] > self.time:
            return None
        index, self.next_start = self.start_shift(*self.next_start[1:]), next(self.starts)
        return index

    def leave_if_late(self, responder):
        self.overtime += self.late_s(responder)
        responder.late_from, responder.unit_type = None, responder.crews_type
        responder.state = responder.state if responder.on_shift else "off"

    def late_s(self, responder):
        return 0 if responder.late_from is None else self.time - responder.late_from

    def break_begins(self, responder):
        due = responder.breaks[0][0] if responder.breaks and responder.state == "available" else math.inf
        return max(self.time, due, min(responder.drive.stops[-1][0], due + 3600))

    def rest_if_due(self, responder):
        if self.break_begins(responder) <= self.time:
            responder.at, responder.hop_left = self.turn(responder)[1], 0.0
            responder.drive = self.map.route(responder.at, self.time, responder.at)
            responder.state, responder.job_ends = "break", self.time + 60 * responder.breaks[0][1].minutes

    def breaks_due(self):
        owed = sum(due <= self.time for r in self.fleet for due, _ in r.breaks)
        return self.breaks["taken"] + self.breaks["missed"] + owed
