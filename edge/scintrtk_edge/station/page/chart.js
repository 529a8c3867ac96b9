// Drawing on a canvas, which takes a day's twenty thousand marks more lightly than SVG does.

// Points along matplotlib's magma, reversed, and viridis: both are safe for colour-blind readers.
export const HEAT = [[252, 236, 174], [254, 176, 120], [241, 96, 93], [183, 55, 121], [114, 31, 129], [44, 17, 95]];
export const LEVEL = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]];

export function shade(scale, share) {
  const place = Math.min(Math.max(share, 0), 0.9999) * (scale.length - 1);
  const [from, to] = scale.slice(Math.floor(place));
  return `rgb(${from.map((value, n) => Math.round(value + (to[n] - value) * (place % 1)))})`;
}

export function roundTicks(lowest, highest, most) {
  const decade = 10 ** Math.floor(Math.log10((highest - lowest) / most));
  const step = decade * [1, 2, 5, 10].find((factor) => (highest - lowest) / (factor * decade) <= most);
  const first = Math.ceil(lowest / step);
  return Array.from({ length: Math.floor(highest / step) - first + 1 }, (_, n) => Number(((first + n) * step).toPrecision(10)));
}

// Clears the canvas and gives it axes. `xs` and `ys` are the values at the left and right, and the bottom and top.
export class Chart {
  constructor(canvas, height, xs, ys, { left = 44, bottom = 20, top = 6, right = 8 } = {}) {
    const [width, ratio, style] = [canvas.clientWidth, window.devicePixelRatio, getComputedStyle(canvas)];
    canvas.style.height = `${height}px`;
    [canvas.width, canvas.height] = [width * ratio, height * ratio];
    this.colour = (name) => style.getPropertyValue(`--${name}`);
    this.pen = canvas.getContext("2d");
    this.pen.scale(ratio, ratio);
    this.pen.font = "11px system-ui, sans-serif";
    this.pen.textBaseline = "middle";
    this.box = { left, top, right: width - right, bottom: height - bottom };
    this.x = (value) => left + ((value - xs[0]) / (xs[1] - xs[0])) * (width - left - right);
    this.y = (value) => top + ((ys[1] - value) / (ys[1] - ys[0])) * (height - top - bottom);
  }

  // These three take pixels; the rest take values.
  text(text, x, y, align = "center", colour = this.colour("faint")) {
    Object.assign(this.pen, { textAlign: align, fillStyle: colour });
    this.pen.fillText(text, x, y);
  }

  stroke(points, colour, dashes = []) {
    this.pen.beginPath();
    for (const point of points) this.pen.lineTo(...point);
    this.pen.strokeStyle = colour;
    this.pen.setLineDash(dashes);
    this.pen.stroke();
  }

  fill(left, top, width, height, colour) {
    this.pen.fillStyle = colour;
    this.pen.fillRect(left, top, Math.max(width, 1), Math.max(height, 1));
  }

  line(points, colour, dashes) {
    this.stroke(points.map(([x, y]) => [this.x(x), this.y(y)]), colour, dashes);
  }

  dot(x, y, size, colour) {
    this.fill(this.x(x) - size / 2, this.y(y) - size / 2, size, size, colour);
  }

  block([x0, x1], [y0, y1], colour) {
    const left = Math.round(this.x(x0));
    this.fill(left, this.y(y1), Math.round(this.x(x1)) - left, this.y(y0) - this.y(y1), colour);
  }

  xAxis(ticks, label = String) {
    for (const tick of ticks) {
      this.stroke([[this.x(tick), this.box.top], [this.x(tick), this.box.bottom]], this.colour("rule"));
      const isAtEdge = this.x(tick) > this.box.right - 10;
      this.text(label(tick), this.x(tick), this.box.bottom + 11, isAtEdge ? "right" : "center");
    }
  }

  yAxis(ticks, label = String) {
    for (const tick of ticks) {
      this.stroke([[this.box.left, this.y(tick)], [this.box.right, this.y(tick)]], this.colour("rule"));
      this.text(label(tick), this.box.left - 5, this.y(tick), "right");
    }
  }

  clip() {
    const { left, top, right, bottom } = this.box;
    this.pen.beginPath();
    this.pen.rect(left, top, right - left, bottom - top);
    this.pen.clip();
  }
}
