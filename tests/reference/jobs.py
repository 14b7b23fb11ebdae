"""A job from its dispatch to its end, with back-up and the queue at a hospital."""

import math


class Jobs:
    def pace(self, responder, call):
        return self.scenario.call_classes[call.priority].pace * self.types[responder.unit_type].pace

    def serve(self, index, call):
        self.queue.remove(call)
        responder, scene = self.fleet[index], self.map.scene(call)
        time, origin = self.turn(responder)
        self.breaks["interrupted"] += responder.state == "break"
        responder.drive = self.map.route(origin, time + call.delay_s, scene, self.pace(responder, call))
        responder.rolls, responder.arrives = self.time + call.delay_s, responder.drive.stops[-1][0] + call.approach_s
        if call.row is None:
            call.row = len(self.log)
            self.log.append(None)
            self.logged.append(call)
        if call.asked is not None:
            call.backup_wait = responder.arrives - call.asked
        else:
            self.log[call.row] = (call.time, call.cell, index, responder.arrives - call.time)
            call.unit_type = responder.unit_type
        responder.state, responder.call, responder.hop_left, responder.at = "busy", call, 0.0, scene
        call.first = None if call.first is responder else call.first  # with its next crew, it is its own back-up
        responder.job_ends, responder.next_step = math.inf, (responder.arrives, "arrive")
        if call.handover_s >= 0 and not self.types[responder.unit_type].transports:
            responder.next_step = responder.arrives, "ask"

    def take_step(self, responder):
        (_, step), responder.next_step, call = responder.next_step, None, responder.call
        if step == "ask":
            call.asked, call.first = self.time, responder
            self.wait(call)
            self.stop_waiting_for_backup(responder, responder.late_from is not None and responder.on_shift)
        elif step == "arrive":
            self.stop_waiting_for_backup(call.first, call.first is not None and call.first.call is call)
            if call.handover_s < 0:
                responder.job_ends = self.time + call.scene_s + call.turnaround_s
            else:
                responder.at = self.map.hospitals[call.hospital]
                there = self.map.arrival(self.map.scene(call), responder.at, self.time + call.scene_s)
                responder.next_step = there, "queue"
        elif step == "queue":
            self.outside[call.hospital].append((call.priority, self.time, responder))
        else:
            self.in_bays[call.hospital].remove(responder)
        outside = self.outside[call.hospital]
        while outside and len(self.in_bays[call.hospital]) < (self.bays.get(call.hospital) or math.inf):
            outside.sort(key=lambda each: each[:2])
            _, came, admitted = outside.pop(0)
            self.in_bays[call.hospital].append(admitted)
            admitted.call.hospital_wait = self.time - came
            self.hospital_wait += self.time - came
            admitted.next_step = self.time + admitted.call.handover_s, "leave"
            admitted.job_ends = admitted.next_step[0] + admitted.call.turnaround_s

    def stop_waiting_for_backup(self, responder, now):
        if now and responder.state == "busy" and responder.call.first is responder and responder.job_ends == math.inf:
            responder.job_ends = self.time + responder.call.turnaround_s

    def wait(self, call):
        self.queue.append(call)
        self.queue.sort(key=lambda call: (call.priority, call.time))

    def recall(self, responder):
        responder.next_step = None
        time, responder.at = self.turn(responder)
        self.wait(responder.call)
        responder.state, responder.hop_left = (
            "out" if responder.out_until > self.time else "available",
            time - self.time,
        )
        self.drive_home(responder, responder.at, responder.hop_left)
        self.leave_if_late(responder)

    def come_back(self, responder, state):
        if responder.state == "break":
            self.breaks["taken"] += 1
            responder.breaks.pop(0)
        responder.state = state
        self.drive_home(responder, responder.at, responder.hop_left)
        self.leave_if_late(responder)
        self.rest_if_due(responder)
