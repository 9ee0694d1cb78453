// The run as the server has told it, and what follows from that: who supplies each bus, and each device's state.
import { counted, fixed } from "./dom.js";

export function unpack(text, Kind) {
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length);
  for (let n = 0; n < bytes.length; n++) bytes[n] = letters.charCodeAt(n);
  return new Kind(bytes.buffer);
}

const power = (kw, unit) => `${fixed(kw, Math.abs(kw) < 20 ? 1 : 0)} ${unit}`;
const flow = (read) => `${power(read("p_kw"), "kW")}, ${power(read("q_kvar"), "kvar")}`;
const mode = (read) => (read("auto") ? "auto" : "manual");
const VOLTAGES = { v_a_pu: "a", v_b_pu: "b", v_c_pu: "c", v_pu: "positive sequence" };
const ON = { look: "closed", words: "on" };

// For each kind of mark: how its symbol looks, its tone, its words on the map, and more words for the list.
const STATES = {
  source: (read) => ({ words: flow(read) }),
  unit(read) {
    if (read("online") === 0) return { look: "off", tone: "bad", words: "offline" };
    const charge = read("soc_pct") >= 0 && `${fixed(read("soc_pct"))} % charged`;
    const more = [charge, read("held") && "held by the DMS", read("limited") && "at a limit"];
    return { tone: read("limited") ? "odd" : "", words: flow(read), more };
  },
  motor: (read) => (read("online") === 0 ? { look: "off", words: "stopped" } : { words: flow(read) }),
  switch(read, mark) {
    const closed = Number.isNaN(read("closed")) ? mark.closed : read("closed");
    const look = closed ? "closed" : "open";
    if (read("waiting")) return { closed, look: "waiting", tone: "odd", words: `${look}, waiting` };
    const more = [closed && !Number.isNaN(read("p_kw")) && power(read("p_kw"), "kW")];
    return { closed, look, tone: !closed && mark.closed ? "bad" : "", words: look, more };
  },
  indicator: (read) => (read("fault") ? { look: "fault", tone: "bad", words: "saw a fault" } : { quiet: true }),
  regulator: (read) => ({ words: `tap ${read("tap") > 0 ? "+" : ""}${fixed(read("tap"))}`, more: [mode(read)] }),
  capacitor: (read) => ({ ...(read("closed") ? ON : { look: "open", words: "off" }), more: [mode(read)] }),
  load: (read) => (read("connected") === 0 ? { look: "open", tone: "bad", words: "shed" } : ON),
};

export class Run {
  constructor(setup) {
    this.setup = setup;
    this.slots = new Map(setup.points.map(([name], slot) => [name.toLowerCase(), slot]));
    this.voltages = new Set(setup.diagram.voltages);
    this.log = [];
  }

  take(state) {
    Object.assign(this, state);
    this.values = unpack(state.values, Float64Array);
    this.qualities = unpack(state.qualities, Int8Array);
    const { marks, meters, buses } = this.setup.diagram;
    this.marks = marks.map((mark) => {
      const state = STATES[mark.kind]((quantity) => this.read(mark.name, quantity), mark);
      return { look: "", tone: "", more: [], ...mark, ...state };
    });
    this.phases = new Map([...new Set(meters)].map((bus) => [bus, this.#phasesAt(buses[bus])]));
    this.supply = this.#supply();
  }

  // NaN unless there is such a point, with a good value.
  read(device, quantity) {
    const slot = this.slots.get(`${device}.${quantity}`.toLowerCase());
    return this.qualities[slot] === 0 ? this.values[slot] : NaN;
  }

  lowestPu(bus) {
    return Math.min(...this.phases.get(this.setup.diagram.meters[bus]).map(([, pu]) => pu));
  }

  summary() {
    const count = (kind) => this.supply.filter((each) => each === kind).length;
    const [dead, island] = [count("dead"), count("island")];
    const parts = [
      island && `${counted(island, "bus", "buses")} in ${counted(this.islands, "island", "islands")}`,
      dead && `${counted(dead, "bus", "buses")} dead`,
    ];
    return { dead, words: parts.filter(Boolean).join(", ") || "All on the grid" };
  }

  #phasesAt(bus) {
    const own = Object.entries(VOLTAGES).filter(([quantity]) => this.voltages.has(`Bus.${bus}.${quantity}`));
    return own.map(([quantity, words]) => [words, this.read(`Bus.${bus}`, quantity)]).filter(([, pu]) => pu >= 0);
  }

  // Closed switches join zones. The grid is in zone 0, and a unit knows whether it is in an island.
  #supply() {
    const { zones } = this.setup.diagram;
    const joined = new Map();
    const root = (zone) => {
      while (joined.has(zone)) zone = joined.get(zone);
      return zone;
    };
    for (const mark of this.marks.filter((mark) => mark.kind === "switch" && mark.closed)) {
      const ends = mark.buses.map((bus) => root(zones[bus]));
      if (Math.min(...ends) < Math.max(...ends)) joined.set(Math.max(...ends), Math.min(...ends));
    }
    const islanded = this.marks.filter((mark) => mark.kind === "unit" && this.read(mark.name, "islanded"));
    const islands = new Set(islanded.map((mark) => root(zones[mark.buses[0]])).filter(Boolean));
    this.islands = islands.size;
    return zones.map(root).map((zone) => (zone === 0 ? "grid" : islands.has(zone) ? "island" : "dead"));
  }
}
