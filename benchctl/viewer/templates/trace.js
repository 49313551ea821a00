// The captured levels, as one lane per line or group of lines. Times are in ns, or in samples for
// a capture without a sample rate.

const UNDEFINED = -1;
const LEFT_OUT = -2;

class Lane {
  /** `values[n]` holds from `times[n]` on. */
  constructor({ name, channel, bit, width }, wave, rowTimes) {
    Object.assign(this, { name, channel, width, isBus: width > 1 });
    const mask = (1 << width) - 1;
    const times = new Float64Array(rowTimes.length);
    const values = new Int16Array(rowTimes.length);
    let count = 0;
    wave.levels.forEach((word, row) => {
      let value = word < 0 ? LEFT_OUT : (word >> bit) & mask;
      if (word >= 0 && (word >> (wave.undefined_shift + bit)) & mask) value = UNDEFINED;
      if (count && value === values[count - 1]) return;
      times[count] = rowTimes[row];
      values[count++] = value;
    });
    this.times = times.slice(0, count);
    this.values = values.slice(0, count);
  }

  indexAt(time) {
    return Math.max(0, countUpTo(this.times, time) - 1);
  }

  valueAt(time) {
    return this.values[this.indexAt(time)];
  }

  label(value) {
    return value < 0 ? "x" : hex(value, Math.ceil(this.width / 4));
  }
}

class Trace {
  constructor(wave, timebase) {
    this.timed = timebase.tick_ns !== null;
    this.tick = timebase.tick_ns ?? 1;
    this.origin = timebase.origin_ns;
    this.times = this.timesOf(wave.tick_steps);
    this.start = this.times[0] ?? 0;
    this.end = Math.max(this.origin + wave.end_tick * this.tick, this.start + this.tick);
    this.lanes = wave.lanes.map((lane) => new Lane(lane, wave, this.times));
  }

  lane(name) {
    return this.lanes.find((lane) => lane.name === name);
  }

  /** The edge that a time rounded to whole ns stands for; the time itself if there is none. */
  snap(time) {
    const edge = this.times[nearestIndex(this.times, time)];
    return Math.abs(edge - time) <= 0.51 ? edge : time;
  }

  duration(length) {
    return this.timed ? formatDuration(length) : `${grouped(Math.round(length))} samples`;
  }

  time(time, step) {
    return this.timed ? formatTime(time, step) : grouped(Math.round(time));
  }

  timesOf(tickSteps) {
    return runningSum(tickSteps).map((tick) => this.origin + tick * this.tick);
  }

  /** Where each I2C byte lies. Its time is the ninth rise of SCL, 17 edges after its first fall. */
  placeBytes({ tick_steps, labels }) {
    const scl = this.lane("SCL");
    const ninths = this.timesOf(tick_steps);
    const edgeFrom = (offset) => (time) =>
      scl.times[clamp(scl.indexAt(time) + offset, 0, scl.times.length - 1)];
    return { starts: ninths.map(edgeFrom(-17)), ends: ninths.map(edgeFrom(1)), labels };
  }
}
