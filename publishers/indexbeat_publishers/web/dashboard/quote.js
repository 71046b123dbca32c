// One index as the screen knows it: its definition, its last level, its range, and the closes before.

import { change } from "./decimals.js";

export class Quote {
  definition = null;
  searchText = "";
  level = null;
  #range = null;
  #isOutdated = false;
  #yearEnds = new Map(); // the latest close that is known of each year
  #closes = []; // the latest two, oldest first

  constructor(id) {
    this.id = id;
  }

  define(definition) {
    const { id, name, family, currency, isin, ric, bloomberg } = (this.definition = definition);
    this.searchText = [id, name, family, currency, definition.return, isin, ric, bloomberg]
      .join(" ")
      .toLowerCase();
  }

  /** The level stays on show, but the next one replaces it whatever its date. */
  outdate() {
    this.#isOutdated = true;
    this.#closes = [];
    this.#yearEnds.clear();
  }

  /** A late or restated close of an earlier day is not the last level. */
  take(level) {
    if (level.status === "closed") this.takeClose(level);
    if (this.#isOutdated || !this.level || level.date >= this.level.date) this.level = level;
    this.#isOutdated = false;
  }

  takeRange(range) {
    this.#range = range;
  }

  takeYearEnd(close) {
    const year = close.date.slice(0, 4);
    if (!(this.#yearEnds.get(year)?.date > close.date)) this.#yearEnds.set(year, close);
  }

  takeClose(close) {
    this.takeYearEnd(close);
    const others = this.#closes.filter((one) => one.date !== close.date);
    this.#closes = [...others, close].sort((a, b) => (a.date < b.date ? -1 : 1)).slice(-2);
  }

  get previousClose() {
    return this.level && this.#closes.findLast((close) => close.date < this.level.date);
  }

  /** Only while a page watches it. */
  get range() {
    return this.#range?.date === this.level?.date ? this.#range : null;
  }

  /** It changes at a close, when the basket is replaced. */
  get basketVersion() {
    return `${this.level.date} ${this.level.revision}`;
  }

  get yearToDate() {
    const lastYear = String(this.level?.date.slice(0, 4) - 1);
    return change(this.level?.level, this.#yearEnds.get(lastYear)?.level);
  }

  get change() {
    return change(this.level?.level, this.previousClose?.level);
  }
}
