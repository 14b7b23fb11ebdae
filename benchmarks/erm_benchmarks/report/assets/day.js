// One agent's recorded day: who is where at any time.

function runningTotals(changes) {
  let total = 0;
  return changes.map((change) => (total += change));
}

class Day {
  constructor(env, agent) {
    const { frame_s, step_m, standing } = env.day;
    const keys = agent.keyframes;
    const [responder, frame, x, y] = [keys.responder, keys.frame, keys.x, keys.y].map(runningTotals);
    this.standing = standing;
    this.tracks = [];
    keys.status.forEach((status, i) => {
      (this.tracks[responder[i]] ??= []).push({ time: frame[i] * frame_s, xy: [x[i] * step_m, y[i] * step_m], status });
    });
    const log = agent.calls;
    this.calls = log.time.map((time, i) => ({
      time,
      cell: log.cell[i],
      responder: log.responder[i],
      reached: time + log.response_s[i],
    }));
  }

  /** Each responder's status, position, and where its present leg began and ends. */
  fleet(time) {
    return this.tracks.map((track) => {
      const index = Math.max(0, track.findLastIndex((key) => key.time <= time));
      const [from, to] = [track[index], track[index + 1]];
      if (!to || this.standing.includes(from.status)) return { ...from, from: from.xy, to: from.xy };
      const share = (time - from.time) / (to.time - from.time);
      const xy = from.xy.map((start, axis) => start + share * (to.xy[axis] - start));
      return { status: from.status, xy, from: from.xy, to: to.xy };
    });
  }

  open(time) {
    return this.calls.filter((call) => call.time <= time && time < call.reached);
  }

  responseTimes(time) {
    return this.calls.filter((call) => call.reached <= time).map((call) => call.reached - call.time);
  }
}
