// Scrolling traces of the EEG. They are filtered only for display, and in the browser, to spare the Pi the work.

const SPAN_S = 5;
const BAND_HZ = [2, 30];
const ROW_UV = 100;
const ROW_PX = 40;
const LABEL_PX = 52;

// A second-order Butterworth section, by the bilinear transform.
function biquad(kind, cornerHz, rate) {
  const k = Math.tan(Math.PI * Math.min(cornerHz / rate, 0.45));
  const scale = 1 / (1 + Math.SQRT2 * k + k * k);
  const b0 = kind === "low" ? k * k * scale : scale;
  const b1 = kind === "low" ? 2 * b0 : -2 * b0;
  const a1 = 2 * (k * k - 1) * scale;
  const a2 = (1 - Math.SQRT2 * k + k * k) * scale;
  let [z1, z2] = [0, 0];
  return (x) => {
    const y = b0 * x + z1;
    z1 = b1 * x - a1 * y + z2;
    z2 = b0 * x - a2 * y;
    return y;
  };
}

// Raw EEG has an offset of tens of millivolts. Subtracting the first sample, `levelUv`, avoids a large step response.
function bandPass(rate, levelUv) {
  const [low, high] = BAND_HZ;
  const stages = [biquad("high", low, rate), biquad("low", high, rate), biquad("low", high, rate)];
  return (uv) => stages.reduce((value, stage) => stage(value), uv - levelUv);
}

class Trace {
  constructor(name, rate) {
    this.name = name;
    this.rate = rate;
    this.valuesUv = new Float32Array(Math.round(SPAN_S * rate)).fill(NaN);
    this.filter = null;
  }

  add(samplesUv) {
    const filtered = samplesUv.slice(-this.valuesUv.length).map((uv) => {
      this.filter = uv === null ? null : (this.filter ?? bandPass(this.rate, uv));
      return this.filter?.(uv) ?? NaN;
    });
    this.valuesUv.copyWithin(0, filtered.length);
    this.valuesUv.set(filtered, this.valuesUv.length - filtered.length);
  }

  draw(pen, middle, width) {
    const step = (width - LABEL_PX) / this.valuesUv.length;
    pen.fillText(this.name, 0, middle, LABEL_PX - 8);
    pen.beginPath();
    let joined = false;
    this.valuesUv.forEach((uv, index) => {
      const rows = Math.max(-0.75, Math.min(uv / ROW_UV, 0.75));
      const point = [LABEL_PX + index * step, middle - rows * ROW_PX];
      if (joined) pen.lineTo(...point); // a canvas ignores points that are NaN
      else pen.moveTo(...point);
      joined = !Number.isNaN(uv);
    });
    pen.stroke();
  }
}

export class Traces {
  constructor(canvas) {
    this.canvas = canvas;
    this.traces = [];
    this.layout = "";
  }

  add({ channels, sampling_rate: rate }, samplesUv) {
    const layout = JSON.stringify([channels, rate]);
    if (layout !== this.layout) this.traces = channels.map((name) => new Trace(name, rate));
    this.layout = layout;
    samplesUv.forEach((row, index) => this.traces[index].add(row));
  }

  draw() {
    const { canvas } = this;
    const [width, height] = [canvas.clientWidth, (this.traces.length + 0.5) * ROW_PX];
    canvas.style.height = `${height}px`;
    canvas.width = width * devicePixelRatio;
    canvas.height = height * devicePixelRatio;
    const pen = canvas.getContext("2d");
    const style = getComputedStyle(canvas);
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.font = `13px ${style.fontFamily}`;
    pen.textBaseline = "middle";
    pen.fillStyle = style.getPropertyValue("--muted");
    pen.strokeStyle = style.getPropertyValue("--accent");
    pen.lineJoin = "round";
    this.traces.forEach((trace, row) => trace.draw(pen, (row + 0.75) * ROW_PX, width));
  }
}
