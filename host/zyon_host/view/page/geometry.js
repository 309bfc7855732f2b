// Where each electrode is on the screen. Rows and columns have one scale, so distances are true.

const MOST_STEP_PX = 60;

export class Geometry {
  zoom = 1;

  constructor({ rows, columns }) {
    this.rows = rows;
    this.columns = columns;
    this.top = Math.min(...rows);
    this.left = Math.min(...columns);
    this.tall = Math.max(...rows) - this.top + 1;
    this.wide = Math.max(...columns) - this.left + 1;
    this.fit();
  }

  fit() {
    this.zoom = 1;
    // In steps of the pitch, from the corner.
    this.centre = { x: this.wide / 2, y: this.tall / 2 };
  }

  get view() {
    return { zoom: this.zoom, centre: this.centre };
  }

  set view({ zoom, centre }) {
    Object.assign(this, { zoom, centre });
  }

  resize(width, height) {
    [this.width, this.height] = [width, height];
    this.fittedPx = Math.min(width / this.wide, height / this.tall, MOST_STEP_PX);
    this.stepPx = this.fittedPx * this.zoom;
    const within = (value, room, size) =>
      room >= size ? size / 2 : Math.min(Math.max(value, room / 2), size - room / 2);
    this.centre.x = within(this.centre.x, width / this.stepPx, this.wide);
    this.centre.y = within(this.centre.y, height / this.stepPx, this.tall);
  }

  // Of an electrode's middle, or of one of other `places`.
  x(channel, places = this) {
    return this.width / 2 + (places.columns[channel] - this.left + 0.5 - this.centre.x) * this.stepPx;
  }

  y(channel, places = this) {
    return this.height / 2 + (places.rows[channel] - this.top + 0.5 - this.centre.y) * this.stepPx;
  }

  pan(rightPx, downPx) {
    this.centre.x -= rightPx / this.stepPx;
    this.centre.y -= downPx / this.stepPx;
  }

  // What is under (x, y) stays there.
  zoomAt(x, y, factor) {
    const zoom = Math.min(Math.max(this.zoom * factor, 1), MOST_STEP_PX / this.fittedPx);
    const share = 1 - this.zoom / zoom;
    this.pan((this.width / 2 - x) * share, (this.height / 2 - y) * share);
    this.zoom = zoom;
  }

  // Null if none is near. A thin shank needs no exact aim.
  nearest(x, y) {
    let [found, leastPx] = [null, Math.max(this.stepPx * 0.75, 8)];
    for (let channel = 0; channel < this.rows.length; channel++) {
      const distancePx = Math.hypot(this.x(channel) - x, this.y(channel) - y);
      if (distancePx < leastPx) [found, leastPx] = [channel, distancePx];
    }
    return found;
  }
}
