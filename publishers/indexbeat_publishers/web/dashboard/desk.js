// All that the pages share, kept current: quotes, the service's status and clock, and operations.

import { get } from "./api.js";
import { ServiceClock } from "./clock.js";
import { daysBefore } from "./format.js";
import { Loader } from "./loader.js";
import { Quote } from "./quote.js";
import { Stream } from "./stream.js";

const STATUS_MS = 2000;
const OPERATIONS_MS = 4000;
const LONGEST_HOLIDAY_DAYS = 14;

export class Desk {
  clock = new ServiceClock();
  stream = new Stream((message) => this.#receive(message));
  /** The quotes of /v1/indices, or null until it has answered. Replaced whole when they change. */
  listed = null;
  status = null;
  operations = null;
  isSimulated = false;
  /** Counts up whenever what was fetched earlier may be out of date. */
  era = 0;
  /** A page's own listener, for each list of levels. */
  onLevels = null;

  #quotes = new Map();
  #watched = [];
  #years = new Set(); // of last levels
  #subscriptions = 0;
  #needsSnapshot = false;
  #statusLoader = new Loader(() => this.#loadStatus(), STATUS_MS);
  #operationsLoader = new Loader(async () => (this.operations = await get("v1/operations")), OPERATIONS_MS);
  #definitionsLoader = new Loader(() => this.#loadDefinitions());
  #closesLoader = new Loader(() => this.#loadCloses());
  #yearEndsLoader = new Loader(() => this.#loadYearEnds());

  quote(id) {
    if (!this.#quotes.has(id)) this.#quotes.set(id, new Quote(id));
    return this.#quotes.get(id);
  }

  get canOperate() {
    return this.status?.key.roles.includes("operate") ?? false;
  }

  get isLevelsOnly() {
    return this.status?.key.levels_only ?? false;
  }

  /** Why some of the screen may be out of date, though the stream is connected. */
  get problem() {
    const closes = [this.#closesLoader, this.#yearEndsLoader];
    const loaders = [this.#statusLoader, this.#definitionsLoader, ...closes, this.#operationsLoader];
    return this.status?.not_ready ?? loaders.find((loader) => loader.problem)?.problem;
  }

  /** Call it often: it fetches only what is due. */
  refresh() {
    if (this.stream.state !== "connected") return;
    this.#statusLoader.want();
    this.#operationsLoader.want();
    this.#closesLoader.want(this.#subscriptions);
    if (!this.status) return;
    this.#definitionsLoader.want(this.status.definitions);
    this.#yearEndsLoader.want(`${this.#subscriptions} ${this.#years.size} ${this.status.definitions}`);
  }

  /** Ranges come only for the quotes on show, which keeps a long table as light as a short one. */
  watchRanges(quotes) {
    const ids = quotes.map((quote) => quote.id).sort();
    if (this.stream.state !== "connected" || JSON.stringify(ids) === JSON.stringify(this.#watched)) return;
    for (const id of this.#watched) if (!ids.includes(id)) this.quote(id).takeRange(null);
    this.#watched = ids;
    this.stream.subscribeRanges(ids);
  }

  refreshOperations() {
    this.#operationsLoader.hurry();
  }

  #receive(message) {
    if (message.type === "levels") {
      for (const level of message.levels) {
        this.quote(level.index).take(level);
        this.#years.add(level.date.slice(0, 4));
      }
      this.onLevels?.(message.levels);
    } else if (message.type === "ranges") {
      for (const range of message.ranges) this.quote(range.index).takeRange(range);
    } else if (message.type === "subscribed") {
      this.#watched = [];
      for (const quote of this.#quotes.values()) quote.outdate();
      this.isSimulated ||= message.simulated;
      this.#subscriptions += 1;
      this.era += 1;
      this.#statusLoader.hurry();
      this.refresh();
    } else if (message.type === "notice") {
      // These can take back a close or a day, which no level would tell us.
      this.#needsSnapshot ||= ["restated", "day_called_off"].includes(message.kind);
      if (message.kind === "basket_revised") this.era += 1;
    }
  }

  async #loadStatus() {
    this.status = await get("v1/status");
    this.clock.set(this.status.time);
    // With Redis away, a publisher cannot tell that another process runs a simulator.
    this.isSimulated = this.status.simulated || (this.isSimulated && this.status.not_ready !== null);
    if (this.#needsSnapshot) this.stream.subscribe();
    this.#needsSnapshot = false;
  }

  async #loadDefinitions() {
    const { indices } = await get("v1/indices");
    for (const quote of this.#quotes.values()) quote.definition = null;
    for (const definition of indices) this.quote(definition.id).define(definition);
    this.listed = indices.map((definition) => this.quote(definition.id));
  }

  async #loadYearEnds() {
    const earliest = daysBefore(this.status.time, LONGEST_HOLIDAY_DAYS).slice(0, 4);
    for (const year of [...this.#years].filter((one) => one >= earliest)) {
      const { closes } = await get(`v1/previous-closes?before=${year}-01-01`);
      for (const close of closes) this.quote(close.index).takeYearEnd(close);
    }
  }

  async #loadCloses() {
    const { closes } = await get("v1/previous-closes");
    for (const close of closes) this.quote(close.index).takeClose(close);
  }
}
