// Axes, traces and labels on a canvas, in the theme's colours and at the screen's resolution.

const LEFT = 40;
const RIGHT = 2;
const FONT_SIZE = 11;

export const colour = (name) =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

/** With a true minus sign, and none on a zero. */
export function fixed(value, decimals) {
  const digits = Math.abs(value).toFixed(decimals);
  return value < 0 && Number(digits) > 0 ? `−${digits}` : digits;
}

/** Multiples of 1, 2 or 5 times a power of ten, in at most `most` steps, each with its label. */
export function ticks([low, high], most) {
  const least = (high - low) / Math.max(most, 1);
  const decade = 10 ** Math.floor(Math.log10(least));
  const step = decade * ([1, 2, 5].find((multiple) => multiple * decade >= least) ?? 10);
  const decimals = Math.max(0, -Math.floor(Math.log10(step)));
  const found = [];
  for (let n = Math.ceil(low / step); n * step <= high; n++) {
    found.push([n * step, fixed(n * step, decimals)]);
  }
  return found;
}

/** A range that holds `values` and is at least `least` wide. Its ends move only in steps. */
export function range(values, least, step) {
  const [low, high] = values.length ? [Math.min(...values), Math.max(...values)] : [0, least];
  const spare = Math.max(0, least - (high - low)) / 2;
  return [step * Math.floor((low - spare) / step), step * Math.ceil((high + spare) / step)];
}

export class Chart {
  /** Clears the canvas. `x` and `y` are the ranges of its axes, and the rest are margins. */
  constructor(canvas, { x, y, left = LEFT, right = RIGHT, top = 6, bottom = 6 }) {
    const [width, height] = [canvas.clientWidth, canvas.clientHeight];
    canvas.width = Math.round(width * devicePixelRatio);
    canvas.height = Math.round(height * devicePixelRatio);
    this.pen = canvas.getContext("2d");
    this.pen.scale(devicePixelRatio, devicePixelRatio);
    this.pen.font = `${FONT_SIZE}px system-ui, sans-serif`;
    this.pen.textBaseline = "middle";
    this.pen.lineJoin = "round";
    Object.assign(this, { left, top, right: width - right, bottom: height - bottom });
    this.width = this.right - this.left;
    this.height = this.bottom - this.top;
    this.x = (value) => left + (this.width * (value - x[0])) / (x[1] - x[0]);
    this.y = (value) => top + (this.height * (y[1] - value)) / (y[1] - y[0]);
  }

  /** In pixels, as are `text`'s. */
  box(left, top, width, height, name, alpha = 1) {
    Object.assign(this.pen, { fillStyle: colour(name), globalAlpha: alpha });
    this.pen.fillRect(left, top, width, height);
    this.pen.globalAlpha = 1;
  }

  text(text, x, y, align = "left", name = "faint") {
    Object.assign(this.pen, { fillStyle: colour(name), textAlign: align });
    this.pen.fillText(text, x, y);
  }

  title(text) {
    this.text(text, this.left, FONT_SIZE / 2 + 1);
  }

  /** Shades the whole height between two values of x. */
  band(from, to, name, alpha) {
    const [left, right] = [Math.max(this.x(from), this.left), Math.min(this.x(to), this.right)];
    this.box(left, this.top, Math.max(right - left, 1.5), this.height, name, alpha);
  }

  yAxis(labelled) {
    for (const [value, label] of labelled) {
      const y = Math.round(this.y(value));
      this.box(this.left, y, this.width, 1, "rule");
      this.text(label, this.left - 6, y, "right");
    }
  }

  /** A label at the right end that would run into its neighbour is left out. */
  xAxis(labelled) {
    let free = 0;
    for (const [value, label] of labelled) {
      const [x, half] = [this.x(value), this.pen.measureText(label).width / 2];
      this.box(Math.min(Math.round(x), this.right - 1), this.bottom, 1, 4, "rule");
      const middle = Math.min(x, this.right - half);
      if (middle - half >= free) this.text(label, middle, this.bottom + 12, "center");
      free = middle + half + 4;
    }
  }

  /** A line through `points`, which are [x, y]. `fill` is the opacity of the area under it. */
  trace(points, name, { fill = 0, dash = [] } = {}) {
    if (!points.length) return;
    const { pen } = this;
    pen.save();
    pen.beginPath();
    pen.rect(this.left, this.top - 1, this.width, this.height + 2);
    pen.clip();
    pen.beginPath();
    for (const [x, y] of points) pen.lineTo(this.x(x), this.y(y));
    Object.assign(pen, { strokeStyle: colour(name), fillStyle: colour(name), lineWidth: 1.4 });
    pen.setLineDash(dash);
    pen.stroke();
    if (fill) {
      pen.lineTo(this.x(points.at(-1)[0]), this.bottom);
      pen.lineTo(this.x(points[0][0]), this.bottom);
      pen.globalAlpha = fill;
      pen.fill();
    }
    pen.restore();
  }
}
