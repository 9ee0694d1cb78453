// The one-line map. It is drawn afresh in pixels, so symbols and names keep their size at any zoom.
import { byId, counted, fixed, html, svg, write } from "./dom.js";
import { Labels } from "./labels.js";

// Each symbol's outline, how far along its branch it sits, and how far from there in pixels.
const SYMBOLS = {
  switch: { d: "M-6-6H6V6H-6Z" },
  unit: { d: "M0-11 11 0 0 11-11 0Z" },
  motor: { d: "M-11 0-5.5-9.5H5.5L11 0 5.5 9.5H-5.5Z" },
  source: { d: "M0-10 3-3 10-3 4 2 6 9 0 5-6 9-4 2-10-3-3-3Z" },
  indicator: { d: "M2-7-4 1H0L-2 7 4-1H0Z", along: 0.25, shift: [0, -10] },
  regulator: { d: "M-6 0A6 6 0 1 0 6 0 6 6 0 1 0-6 0M-7 7 7-7H3M7-7V-3" },
  capacitor: { d: "M0-8V-4M-6-4H6V-1H-6ZM-6 2H6V5H-6Z", shift: [0, 17] },
  load: { d: "M-5-4H5L0 5Z", shift: [13, 12] },
};
const KEY = [
  ["switch", "closed", "closed"], ["switch", "open", "open"], ["switch", "waiting", "waiting"], ["unit", "", "unit"],
  ["indicator", "fault", "fault"], ["regulator", "", "regulator"], ["capacitor", "closed", "capacitor"],
  ["load", "closed", "switched load"], ["motor", "", "motor"],
];
const SCALE = [[178, 24, 43], [240, 160, 75], [92, 184, 138], [67, 147, 195], [64, 38, 140]];
const MAX_NAMED_BUSES = 150;
const PX2_A_LABEL = 14000; // With less room for each, labels would hide the feeder.
const MAX_STRETCH = 2; // Room for the names matters more than the feeder's true shape.

// From 0.9 to 1.1 pu, in steps, so that a few paths draw thousands of buses.
function colour(pu) {
  const at = Math.min(Math.max(Math.round((pu - 0.9) * 200) / 10, 0), 4);
  const below = Math.min(Math.floor(at), 3);
  return `rgb(${SCALE[below].map((part, n) => Math.round(part + (SCALE[below + 1][n] - part) * (at - below)))})`;
}

const symbol = (kind, look, more) => svg("path", { class: `symbol ${kind} ${look}`, d: SYMBOLS[kind].d, ...more });
const apart = (from, to) => Math.hypot(to[0] - from[0], to[1] - from[1]);
const extent = (values) => values.reduce(([a, b], v) => [Math.min(a, v), Math.max(b, v)], [Infinity, -Infinity]);

export class FeederMap {
  constructor(run) {
    this.run = run;
    this.diagram = run.setup.diagram;
    this.element = byId("map");
    this.view = { zoom: 1, x: 0, y: 0 };
    this.#describe();
    this.#listen();
  }

  draw() {
    const { width, height } = this.element.getBoundingClientRect();
    const places = (this.places = this.#project(width, height));
    const inView = ([x, y]) => x > 0 && x < width && y > 0 && y < height;
    const shown = [...places.keys()].filter((bus) => inView(places[bus]));
    const size = shown.length <= 40 ? 11 : shown.length <= 400 ? 7 : 3.5;
    this.spots = this.#spots().filter((spot) => inView(spot.at));
    const symbols = this.spots.flatMap(({ at, marks }) =>
      marks.map((mark) => symbol(mark.kind, mark.look, { transform: `translate(${at})`, "data-name": mark.name })),
    );
    const branches = this.#branches();
    const paths = { island: "", grid: "", dead: "" };
    for (const [supply, from, to] of branches) paths[supply] += `M${from} ${to}`;

    const labels = new Labels(width, height);
    const named = shown.length <= MAX_NAMED_BUSES ? shown : [];
    for (const [, from, to] of branches) if (inView(from) || inView(to)) labels.spare(from, to);
    for (const { at } of this.spots) labels.avoid(at, 8);
    const told = this.spots.filter(({ marks }) => marks.some((mark) => !mark.quiet));
    for (const { at, marks } of told.slice(0, (width * height) / PX2_A_LABEL)) labels.insist(at, 13, lines(marks));
    for (const bus of named) labels.avoid(places[bus], 3);
    // In a crowd, nobody could tell which bus a name belongs to.
    for (const bus of named.filter((bus) => named.filter((each) => apart(places[bus], places[each]) < 28).length < 2)) {
      labels.add(places[bus], size / 2 + 5, [["bus", this.diagram.buses[bus]]]);
    }
    this.element.replaceChildren(
      ...Object.entries(paths).map(([supply, d]) => svg("path", { class: supply, d })),
      ...this.#dots(shown, size),
      ...symbols.reverse(),
      labels.group,
    );
    this.#point();
  }

  #project(width, height) {
    const { x, y, surveyed } = this.diagram;
    const [[left, right], [bottom, top]] = [extent(x), extent(y)];
    const [across, down] = surveyed ? [0.84 * width, height - 36] : [0.9 * width, height - 56];
    let scales = [across / (right - left || 1e-9), down / (top - bottom || 1e-9)];
    if (surveyed) scales = scales.map((scale) => Math.min(scale, MAX_STRETCH * Math.min(...scales)));
    const { zoom, x: panX, y: panY } = this.view;
    return x.map((_, bus) => [
      Math.round(width / 2 + panX + (x[bus] - (left + right) / 2) * scales[0] * zoom),
      Math.round(height / 2 + panY - (y[bus] - (bottom + top) / 2) * scales[1] * zoom),
    ]);
  }

  // Each half of a switch's branch is drawn as its own side is supplied.
  #branches() {
    const { places, diagram, run } = this;
    const from = (bus, to) => [run.supply[bus], places[bus], to];
    const switches = run.marks.filter((mark) => mark.kind === "switch");
    return [
      ...diagram.starts.map((bus, n) => from(bus, places[diagram.ends[n]])),
      ...switches.flatMap((mark) => mark.buses.map((bus) => from(bus, this.#place(mark)))),
    ];
  }

  #dots(shown, size) {
    const paths = {};
    for (const bus of shown) {
      const pu = this.run.lowestPu(bus);
      const stroke = this.run.supply[bus] === "dead" ? "#475467" : pu === Infinity ? "#98a2b3" : colour(pu);
      paths[stroke] = `${paths[stroke] ?? ""}M${this.places[bus]}h0`;
    }
    return Object.entries(paths).map(([stroke, d]) => svg("path", { class: "buses", d, stroke, "stroke-width": size }));
  }

  #place({ kind, buses }) {
    const { along = 0.5, shift = [0, 0] } = SYMBOLS[kind];
    const [from, to] = [this.places[buses[0]], this.places[buses.at(-1)]];
    return from.map((start, axis) => Math.round(start + (to[axis] - start) * along + shift[axis]));
  }

  // Marks of one kind at one place share a label. Those that matter most come first, and are drawn on top.
  #spots() {
    const spots = new Map();
    const rank = (mark) => Object.keys(SYMBOLS).indexOf(mark.kind) - (mark.tone ? 10 : 0);
    for (const mark of [...this.run.marks].sort((a, b) => rank(a) - rank(b))) {
      const at = this.#place(mark);
      const key = `${mark.kind} ${at}`;
      if (!spots.has(key)) spots.set(key, { at, marks: [] });
      spots.get(key).marks.push(mark);
    }
    return [...spots.values()];
  }

  // What the pointer is near, in words.
  #point() {
    const texts = [];
    if (this.pointer) {
      const away = (at) => apart(at, this.pointer);
      const bus = this.places.reduce((best, at, n) => (away(at) < away(this.places[best]) ? n : best), 0);
      if (this.places.length && away(this.places[bus]) < 14) texts.push(this.#aboutBus(bus));
      const marks = this.spots.filter(({ at }) => away(at) < 12).flatMap((spot) => spot.marks);
      texts.push(...marks.slice(0, 8).map((mark) => `${mark.name}: ${inFull(mark)}`));
    }
    byId("tip").hidden = !texts.length;
    write(byId("tip"), texts.join("\n"));
  }

  #aboutBus(bus) {
    const { buses, meters } = this.diagram;
    const phases = this.run.phases.get(meters[bus]).map(([phase, pu]) => `${phase} ${fixed(pu, 3)} pu`);
    const where = meters[bus] === bus ? "" : ` (at ${buses[meters[bus]]})`;
    return `Bus ${buses[bus]}: ${[this.run.supply[bus], ...phases].join(", ")}${where}`;
  }

  #zoom(by, [x, y] = [0, 0]) {
    const { view } = this;
    const zoom = Math.min(Math.max(view.zoom * by, 1), 500);
    const grown = zoom / view.zoom;
    this.view = zoom === 1 ? { zoom, x: 0, y: 0 } : { zoom, x: x + (view.x - x) * grown, y: y + (view.y - y) * grown };
    this.draw();
  }

  #listen() {
    const { element } = this;
    const within = (event) => {
      const box = element.getBoundingClientRect();
      return [event.clientX - box.left, event.clientY - box.top];
    };
    const fromCentre = (event) => {
      const [x, y] = within(event);
      return [x - element.clientWidth / 2, y - element.clientHeight / 2];
    };
    byId("closer").onclick = () => this.#zoom(1.6);
    byId("further").onclick = () => this.#zoom(1 / 1.6);
    byId("whole").onclick = () => this.#zoom(0);
    element.ondblclick = (event) => this.#zoom(2, fromCentre(event));
    element.onwheel = (event) => {
      if (!event.ctrlKey) return; // The wheel alone scrolls the page.
      event.preventDefault();
      this.#zoom(event.deltaY < 0 ? 1.25 : 0.8, fromCentre(event));
    };
    element.onpointerdown = (event) => element.setPointerCapture(event.pointerId);
    element.onpointerleave = () => {
      this.pointer = null;
      this.#point();
    };
    element.onpointermove = (event) => {
      const before = this.pointer;
      this.pointer = within(event);
      if (!event.buttons || !before) return this.#point();
      this.view.x += this.pointer[0] - before[0];
      this.view.y += this.pointer[1] - before[1];
      this.draw();
    };
  }

  #describe() {
    const { buses, meters, marks } = this.diagram;
    const metered = new Set(meters).size;
    const colours = metered < buses.length ? `the lowest phase at ${metered} of them` : "their lowest phase";
    write(byId("drawn"), `${counted(buses.length, "bus", "buses")}, coloured by ${colours}.`);
    const entry = (shape, words) => html("span", {}, svg("svg", { viewBox: "-12 -12 24 24" }, shape), words);
    const used = KEY.filter(([kind]) => marks.some((mark) => mark.kind === kind));
    byId("key").replaceChildren(
      byId("key").firstElementChild,
      ...["island", "dead"].map((supply) => entry(svg("path", { class: supply, d: "M-9 0H9" }), supply)),
      ...used.map(([kind, look, words]) => entry(symbol(kind, look), words)),
    );
  }
}

export const inFull = (mark) => [mark.words || "no fault seen", ...mark.more].filter(Boolean).join(", ");

// A label's lines, each with its class. An element goes without its class, which its symbol tells.
function lines(marks) {
  const told = marks.filter((mark) => !mark.quiet);
  const short = (mark) => (["unit", "motor"].includes(mark.kind) ? mark.name : mark.name.replace(/^\w+\./, ""));
  if (told.length === 1 && ["unit", "motor", "source", "switch"].includes(told[0].kind)) {
    return [[`name ${told[0].tone}`, short(told[0])], [told[0].tone, told[0].words]];
  }
  return told.slice(0, 4).map((mark) => [mark.tone, `${short(mark)} ${mark.words}`]);
}
