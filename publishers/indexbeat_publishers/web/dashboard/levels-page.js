// Every index in one live table, with a search and a filter by status.

import { csvButton } from "./csv.js";
import { choice, element, searchBox, write } from "./dom.js";
import { ageText, countText, searchWords } from "./format.js";
import { Grid } from "./grid.js";
import { nameParts } from "./names.js";
import { indexLink } from "./routes.js";

const STATUSES = ["live", "indicative", "held", "suspended", "closed"];
const REORDER_MS = 2000;
const LATE_INTERVALS = 3;
const LATE_GRACE_S = 2;
const FIELDS = "index name currency date time status level previous_close change change_percent ytd_percent";

export class LevelsPage {
  title = "Indices";
  #desk;
  #grid;
  #listed = null;
  #status = null;
  #reorderedMs = 0;
  #counts = new Map([null, ...STATUSES].map((status) => [status, element("b")]));
  #empty = element("p", { class: "empty" });
  #names = new Map();
  #search = searchBox("Search", () => this.#filterAnew(), {
    placeholder: "Search by id, name, ISIN or ticker",
    "aria-keyshortcuts": "/",
    onkeydown: (event) => this.#onSearchKey(event),
  });

  constructor(desk) {
    this.#desk = desk;
    const shown = columns(desk.clock, (name) => this.#names.get(name) ?? ["", name ?? "", ""]);
    this.#grid = new Grid("Levels", shown);
    this.#grid.sortBy(shown[0]);
    const filters = [...this.#counts].map(([status, count]) => [
      element("span", { class: "capital" }, `${status ?? "all"} `, count),
      status,
    ]);
    const filter = choice("Status", filters, this.#status, (status) => {
      this.#status = status;
      this.#filterAnew();
    });
    const csv = csvButton("levels", FIELDS.split(" "), () => this.#grid.rows.map(fields));
    const tools = element("div", { class: "tools" }, this.#search, filter, csv);
    this.root = element(
      "div",
      { class: "levels-page" },
      tools,
      element("div", { class: "panel" }, this.#grid.root, this.#empty),
    );
  }

  get quotes() {
    return this.#grid.visible;
  }

  enter() {
    this.#grid.reveal();
    this.#grid.root.focus();
  }

  focusSearch() {
    this.#search.focus();
    this.#search.select();
  }

  refresh() {
    const isDue = performance.now() - this.#reorderedMs >= REORDER_MS;
    // Rows must not slip away from under a click.
    const mayMove = isDue && !this.#grid.root.querySelector(".lines:hover");
    if (this.#listed !== this.#desk.listed || (mayMove && (this.#status || this.#grid.sortedBy.isLive)))
      this.#filter();
    else this.#grid.draw();
    this.#count();
  }

  #filterAnew() {
    this.#grid.moveTo(0);
    this.#filter();
  }

  #filter() {
    if (this.#listed !== this.#desk.listed)
      this.#names = nameParts(this.#desk.listed.map((quote) => quote.definition.name ?? ""));
    this.#listed = this.#desk.listed;
    this.#reorderedMs = performance.now();
    const words = searchWords(this.#search.value);
    const matches = (quote) =>
      (!this.#status || quote.level?.status === this.#status) &&
      words.every((word) => quote.searchText.includes(word));
    this.#grid.show((this.#listed ?? []).filter(matches));
  }

  #count() {
    const counts = new Map([[null, this.#listed?.length ?? 0]]);
    for (const { level } of this.#listed ?? [])
      if (level) counts.set(level.status, (counts.get(level.status) ?? 0) + 1);
    for (const [status, count] of this.#counts) {
      write(count, countText(counts.get(status) ?? 0), (counts.get(status) && status) || "");
    }
    this.#empty.hidden = this.#grid.length > 0;
    write(this.#empty, this.#listed ? "No index matches." : "Waiting for the service…");
  }

  #onSearchKey(event) {
    if (event.key === "ArrowDown") this.#grid.root.focus();
    else if (event.key === "Enter") this.#openFound();
    else return;
    event.preventDefault();
  }

  /** An id that is typed in full goes before the first row. */
  #openFound() {
    const typed = this.#search.value.trim().toLowerCase();
    const named = this.#listed?.find((quote) => quote.id.toLowerCase() === typed);
    if (named) location.hash = indexLink(named.id);
    else this.#grid.openCurrent();
  }
}

/** Floats only put rows in order; what is shown is always the service's own text. */
function columns(clock, split) {
  const level = (quote) => parseFloat(quote.level?.level);
  const close = (quote) => parseFloat(quote.previousClose?.level);
  const age = (quote) => clock.ageOf(quote.level?.time);
  const isLate = (quote) =>
    quote.level?.status !== "closed" &&
    age(quote) > LATE_INTERVALS * quote.definition?.interval + LATE_GRACE_S;
  const fixed = [
    { title: "Index", kind: "id", text: (quote) => quote.id, link: (quote) => indexLink(quote.id) },
    {
      title: "Name",
      kind: "long minor",
      text: (quote) => quote.definition?.name,
      parts: (quote) => split(quote.definition?.name),
    },
    { title: "Return", kind: "quiet minor", spare: 1, text: (quote) => returnText(quote.definition) },
    { title: "Ccy", kind: "quiet minor", spare: 3, text: (quote) => quote.definition?.currency },
  ];
  const extreme = { kind: "number decimal quiet minor", spare: 2, key: false };
  const live = [
    { title: "Level", kind: "number decimal level", text: (quote) => quote.level?.level ?? "–" },
    {
      title: "Change",
      kind: "number decimal minor",
      spare: 5,
      text: (quote) => quote.change.points,
      tone: (quote) => quote.change.direction,
      key: (quote) => level(quote) - close(quote),
    },
    {
      title: "%",
      kind: "number",
      text: (quote) => quote.change.percent,
      tone: (quote) => quote.change.direction,
      key: (quote) => level(quote) / close(quote),
    },
    {
      title: "YTD",
      kind: "number minor",
      spare: 6,
      text: (quote) => quote.yearToDate.percent,
      tone: (quote) => quote.yearToDate.direction,
    },
    { title: "Low", ...extreme, text: (quote) => quote.range?.low },
    {
      title: "Range",
      kind: "gauge minor",
      spare: 4,
      key: false,
      text: ({ range }) => range?.low && `${range.low} to ${range.high}`,
      mark: ({ range }) => (range?.low && range.level ? placeIn(range) : NaN),
    },
    { title: "High", ...extreme, text: (quote) => quote.range?.high },
    {
      title: "Prev. close",
      kind: "number decimal quiet minor",
      spare: 1,
      text: (quote) => quote.previousClose?.level,
    },
    {
      title: "Status",
      kind: "state",
      text: (quote) => quote.level?.status,
      tone: (quote) => quote.level && `status ${quote.level.status}`,
      key: (quote) => quote.level && STATUSES.indexOf(quote.level.status),
    },
    {
      title: "Age",
      kind: "number quiet",
      text: (quote) => ageText(age(quote)),
      tone: (quote) => (isLate(quote) ? "late" : ""),
      key: (quote) => -Date.parse(quote.level?.time),
    },
  ];
  return [...fixed, ...live.map((column) => ({ ...column, isLive: true }))];
}

function placeIn({ level, low, high }) {
  return Number(high) > Number(low) ? Math.min(1, Math.max(0, (level - low) / (high - low))) : 0.5;
}

function fields({ id, definition, level, previousClose, change, yearToDate }) {
  const plain = (text) => text.replace(/[+%]/g, "");
  return {
    ...level,
    index: id,
    name: definition?.name,
    currency: definition?.currency,
    previous_close: previousClose?.level,
    change: plain(change.points),
    change_percent: plain(change.percent),
    ytd_percent: plain(yearToDate.percent),
  };
}

function returnText(definition) {
  return definition?.variant;
}
