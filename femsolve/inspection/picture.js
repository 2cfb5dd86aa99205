"use strict";
// Draws the scene through a depth buffer. It needs no WebGL, and it knows which member each pixel shows.
class Picture {
  constructor(canvas, scene) {
    const bytes = (text) => Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer;
    Object.assign(this, { canvas, scene, yaw: 0, pitch: 0, zoom: 1, target: [0, 0, 0], chosen: () => false });
    this.points = new Float32Array(bytes(scene.points));
    this.triangles = new Uint32Array(bytes(scene.triangles));
    this.seen = new Float64Array(this.points.length);
  }

  // The unit vectors to the right, upward and toward the viewer.
  get axes() {
    const [c, s, cp, sp] = [Math.cos(this.yaw), Math.sin(this.yaw), Math.cos(this.pitch), Math.sin(this.pitch)];
    return [[c, s, 0], [-s * sp, c * sp, cp], [s * cp, -c * cp, sp]];
  }

  // The canvas's pixels per unit of length.
  get scale() {
    return 0.48 * this.zoom * Math.min(this.canvas.width, this.canvas.height);
  }

  // `density` is the canvas's pixels per pixel of the page.
  draw(density) {
    const { canvas } = this;
    const width = (canvas.width = Math.max(1, Math.round(canvas.clientWidth * density)));
    const height = (canvas.height = Math.max(1, Math.round(canvas.clientHeight * density)));
    this.depth = new Float32Array(width * height).fill(-Infinity);
    this.owner = new Int32Array(width * height).fill(-1);
    this.light = new Float32Array(width * height);
    this.project();
    let first = 0;
    for (const [n, member] of this.scene.members.entries()) {
      if (this.scene.groups[member.group].shown) {
        for (let t = first; t < first + member.count; t++) this.fill(3 * t, n, member.raised ? 1e-4 : 0);
      }
      first += member.count;
    }
    this.paint(canvas.getContext("2d"), density);
  }

  project() {
    const { points, seen, scale, target, canvas } = this;
    const factors = [scale, -scale, 1], offsets = [canvas.width / 2, canvas.height / 2, 0];
    for (const [k, [a, b, c]] of this.axes.entries()) {
      for (let i = 0; i < points.length; i += 3) {
        const along = a * (points[i] - target[0]) + b * (points[i + 1] - target[1]) + c * (points[i + 2] - target[2]);
        seen[i + k] = offsets[k] + factors[k] * along;
      }
    }
    this.pixels = scale;
  }

  // One triangle, row by row. Of two in one place, the first stays unless the second has a `lift`.
  fill(at, member, lift) {
    const { seen, triangles, depth, owner, light } = this, { width, height } = this.canvas;
    let a = 3 * triangles[at], b = 3 * triangles[at + 1], c = 3 * triangles[at + 2];
    if (seen[a + 1] > seen[b + 1]) [a, b] = [b, a];
    if (seen[b + 1] > seen[c + 1]) [b, c] = [c, b];
    if (seen[a + 1] > seen[b + 1]) [a, b] = [b, a];
    const x0 = seen[a], y0 = seen[a + 1], z0 = seen[a + 2];
    const x1 = seen[b] - x0, y1 = seen[b + 1] - y0, z1 = seen[b + 2] - z0;
    const x2 = seen[c] - x0, y2 = seen[c + 1] - y0, z2 = seen[c + 2] - z0;
    const area = x1 * y2 - x2 * y1;
    if (Math.abs(area) < 1e-9) return;
    const zx = (z1 * y2 - z2 * y1) / area, zy = (x1 * z2 - x2 * z1) / area;
    const nx = -zx * this.pixels, ny = zy * this.pixels;
    const shade = 0.5 + 0.5 * Math.max(0, (-0.3 * nx + 0.4 * ny + 0.866) / Math.sqrt(nx * nx + ny * ny + 1));
    for (let row = Math.max(0, Math.ceil(y0)); row < Math.min(height, y0 + y2); row++) {
      const y = row - y0, long = (x2 * y) / y2;
      const short = y < y1 ? (x1 * y) / y1 : x1 + ((x2 - x1) * (y - y1)) / (y2 - y1 || 1);
      const end = Math.min(width, x0 + Math.max(long, short));
      for (let column = Math.max(0, Math.ceil(x0 + Math.min(long, short) - 1e-6)); column < end; column++) {
        const pixel = row * width + column, z = z0 + zx * (column - x0) + zy * y + lift;
        if (z > depth[pixel] + 1e-5) {
          depth[pixel] = z;
          owner[pixel] = member;
          light[pixel] = shade;
        }
      }
    }
  }

  // Colours each pixel, with a dark line where members meet.
  paint(context, density) {
    const { owner, light, scene } = this, { width, height } = this.canvas;
    const image = context.createImageData(width, height), data = image.data;
    const colours = scene.members.map((member, n) => {
      if (this.chosen(member, n)) return [255, 92, 40];
      return member.raised ? [255, 226, 120] : scene.groups[member.group].colour;
    });
    for (let pixel = 0; pixel < owner.length - width; pixel++) {
      const n = owner[pixel], edge = n !== owner[pixel + 1] || n !== owner[pixel + width];
      if (n < 0 && !edge) continue;
      const colour = edge ? [40, 50, 62] : colours[n], shade = edge ? 1 : light[pixel];
      for (let k = 0; k < 3; k++) data[4 * pixel + k] = colour[k] * shade;
      data[4 * pixel + 3] = 255;
    }
    context.putImageData(image, 0, 0);
    context.setTransform(density, 0, 0, density, width - 50 * density, 50 * density);
    context.font = "13px sans-serif";
    const [right, up] = this.axes;
    for (const [k, colour] of ["#c0392b", "#1e8449", "#1f6fb2"].entries()) {
      context.strokeStyle = context.fillStyle = colour;
      context.stroke(new Path2D(`M0 0L${28 * right[k]} ${-28 * up[k]}`));
      context.fillText("xyz"[k], 37 * right[k] - 3, 4 - 37 * up[k]);
    }
  }

  // The member and the point of the model at a place on the page's canvas, or null.
  pick(x, y) {
    const { canvas, scene, axes } = this;
    const column = Math.round((x * canvas.width) / canvas.clientWidth);
    const row = Math.round((y * canvas.height) / canvas.clientHeight);
    const pixel = row * canvas.width + column;
    if (!(this.owner[pixel] >= 0)) return null;
    const view = [(column - canvas.width / 2) / this.pixels, (canvas.height / 2 - row) / this.pixels, this.depth[pixel]];
    const local = this.target.map((start, k) => view.reduce((sum, along, n) => sum + along * axes[n][k], start));
    return { member: this.owner[pixel], point: local.map((value, k) => scene.centre[k] + scene.radius * value) };
  }

  // Moves the model by so many pixels of the page.
  shift(x, y) {
    const [right, up] = this.axes, step = this.canvas.width / this.canvas.clientWidth / this.scale;
    this.target = this.target.map((value, k) => value - step * (x * right[k] - y * up[k]));
  }
}
