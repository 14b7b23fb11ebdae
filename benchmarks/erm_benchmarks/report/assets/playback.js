// The clock that both stages follow, and its controls.

const WEEKDAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"];

function clockText(weekSeconds) {
  const minutes = Math.floor(weekSeconds / 60);
  const time = [Math.floor(minutes / 60) % 24, minutes % 60].map((part) => String(part).padStart(2, "0"));
  return `${WEEKDAYS[Math.floor(minutes / 1440) % 7]} ${time.join(":")}`;
}

class Playback {
  constructor() {
    for (const id of ["play", "clock", "scrub", "speed", "load"]) this[id] = document.getElementById(id);
    this.time = 0;
    this.request = null;
    this.play.onclick = () => (this.request === null ? this.start() : this.pause());
    this.scrub.oninput = () => this.seek(+this.scrub.value);
  }

  show(env, agents) {
    const figures = document.querySelectorAll(".stage");
    this.day = env.day;
    this.stages = agents.map((agent, side) => new Stage(figures[side], env, agent));
    this.scrub.max = env.day.length_s;
    this.drawLoad(agents[0].calls.time);
    this.seek(this.time);
  }

  /** Calls through the day, as bars above the slider. */
  drawLoad(times) {
    const bars = Array(this.load.viewBox.baseVal.width).fill(0);
    for (const time of times) bars[Math.min(bars.length - 1, Math.floor((time / this.day.length_s) * bars.length))]++;
    this.load.replaceChildren();
    bars.forEach((calls, x) => {
      const height = calls / Math.max(1, ...bars);
      shape(this.load, "rect", { x, y: 1 - height, width: 0.8, height });
    });
  }

  seek(time) {
    this.time = Math.min(time, this.day.length_s);
    this.scrub.value = this.time;
    this.clock.textContent = this.scrub.ariaValueText = clockText(this.day.week_offset_s + this.time);
    for (const stage of this.stages) stage.draw(this.time);
  }

  start() {
    if (this.time >= this.day.length_s) this.seek(0);
    let before = null;
    const advance = (now) => {
      // A hidden tab gets no frames; the day then goes on from where it was.
      this.seek(this.time + (Math.min(250, now - (before ?? now)) / 1000) * this.speed.value);
      before = now;
      if (this.time < this.day.length_s) this.request = requestAnimationFrame(advance);
      else this.pause();
    };
    this.request = requestAnimationFrame(advance);
    this.play.textContent = "Pause";
  }

  pause() {
    cancelAnimationFrame(this.request);
    this.request = null;
    this.play.textContent = "Play";
  }
}
