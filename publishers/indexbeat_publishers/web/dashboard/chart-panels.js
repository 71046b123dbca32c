// An index's two charts: the day's levels, and its closes.

import { get, path } from "./api.js";
import { Chart } from "./chart.js";
import { csvButton } from "./csv.js";
import { choice, panel, write } from "./dom.js";
import { daysBefore } from "./format.js";
import { Loader } from "./loader.js";

const RANGES = [
  ["1M", 31],
  ["1Y", 366],
  ["5Y", 1827],
  ["All", null],
];
const MOST_POINTS = 100_000;
const INTRADAY_FIELDS = ["index", "date", "time", "seq", "level", "currency", "status", "fresh"];
const CLOSE_FIELDS = ["index", "date", "time", "revision", "level", "currency", "status"];

export class IntradayPanel {
  #quote;
  #levels = [];
  #chart = new Chart("The day's levels", { isDaily: false, emptyText: "No intraday levels on this day." });
  #panel;
  #loader = new Loader(() => this.#load());

  constructor(quote) {
    this.#quote = quote;
    const csv = csvButton(`${quote.id}-intraday`, INTRADAY_FIELDS, () => this.#levels);
    this.#panel = panel("Intraday", { tools: [csv] }, this.#chart.root);
    this.root = this.#panel.root;
  }

  take(level) {
    const last = this.#levels.at(-1);
    if (level.status === "closed" || (level.date === last?.date && level.seq <= last.seq)) return;
    this.#levels = level.date === last?.date ? [...this.#levels.slice(-MOST_POINTS), level] : [level];
  }

  refresh(era) {
    const { level, previousClose } = this.#quote;
    if (level && era !== null) this.#loader.want(`${era} ${level.date}`);
    this.#chart.show(this.#levels, previousClose?.level);
    write(this.#panel.note, this.#loader.problem ?? (previousClose ? "dashed: previous close" : ""));
  }

  leave() {
    this.#chart.destroy();
  }

  async #load() {
    const { id, level } = this.#quote;
    const streamedBefore = new Set(this.#levels);
    let stored = [];
    for (let query = path`date=${level.date}`; query; ) {
      const answer = await get(path`v1/levels/${id}/intraday?` + query);
      stored = stored.concat(answer.levels).slice(-MOST_POINTS);
      query = answer.next?.split("?")[1]; // its path may or may not have a proxy's prefix
    }
    const streamedSince = this.#levels.filter((one) => !streamedBefore.has(one));
    this.#levels = stored;
    for (const one of streamedSince) this.take(one);
  }
}

export class ClosesPanel {
  #quote;
  #days = RANGES[1][1];
  #closes = [];
  #closesSeen = 0;
  #chart = new Chart("Closing levels", { isDaily: true, emptyText: "No closes yet." });
  #panel;
  #loader = new Loader(() => this.#load());

  constructor(quote) {
    this.#quote = quote;
    const tools = [
      choice("Range", RANGES, this.#days, (days) => (this.#days = days)),
      csvButton(`${quote.id}-closes`, CLOSE_FIELDS, () => this.#closes),
    ];
    this.#panel = panel("Closes", { tools }, this.#chart.root);
    this.root = this.#panel.root;
  }

  take(level) {
    if (level.status === "closed") this.#closesSeen += 1;
  }

  refresh(era) {
    if (this.#quote.level && era !== null) this.#loader.want(`${era} ${this.#closesSeen} ${this.#days}`);
    this.#chart.show(this.#closes);
    write(this.#panel.note, this.#loader.problem ?? "");
  }

  leave() {
    this.#chart.destroy();
  }

  async #load() {
    const { id, level } = this.#quote;
    const from = this.#days ? daysBefore(level.date, this.#days) : "";
    this.#closes = (await get(path`v1/levels/${id}/closes?from=${from}`)).levels;
  }
}
