// What an index holds, and what else its kind has, so that the points add up to the day's change.

import { get, path } from "./api.js";
import { csvButton } from "./csv.js";
import { direction, rounded, signed } from "./decimals.js";
import { definitions, element, panel, searchBox, write } from "./dom.js";
import { ageText, capitalised, countText, searchWords, timeText, words } from "./format.js";
import { Grid } from "./grid.js";
import { Loader } from "./loader.js";
import { indexLink } from "./routes.js";
import { Table } from "./table.js";

const MEMBERS_MS = 5000;
const LEAST_CONTRIBUTION_DECIMALS = 4;
const MOST_CONTRIBUTION_DECIMALS = 6;
const FIELDS = "id name currency shares price rate value weight carried_price contribution source price_time";

export class MembersPanel {
  #quote;
  #grid;
  #panel;
  #terms = new TermsPanel();
  #members = [];
  #beside = [];
  #summary = "";
  #search = searchBox("Search members", () => this.#filter());
  #loader = new Loader(() => this.#load(), MEMBERS_MS);

  constructor(quote, desk) {
    this.#quote = quote;
    const wanted = Math.max(LEAST_CONTRIBUTION_DECIMALS, quote.definition.rounding.level);
    const decimals = Math.min(wanted, MOST_CONTRIBUTION_DECIMALS);
    const asIndex = (one) => (one.source?.startsWith("index") ? desk.quote(one.id).definition : null);
    const weight = {
      title: "Weight",
      kind: "number",
      text: (one) => one.weight && `${rounded(one.weight, 2, 2)}%`,
      key: (one) => Number(one.weight),
    };
    const columns = [
      { title: "Member", kind: "id", text: (one) => one.id, link: (one) => asIndex(one) && indexLink(one.id) },
      { title: "Name", kind: "long minor", text: (one) => one.name ?? asIndex(one)?.name },
      { title: "Shares", kind: "number decimal quiet extra", text: (one) => one.shares },
      { title: "Price", kind: "number decimal", text: (one) => one.price, tone: overridden },
      { title: "Ccy", kind: "quiet minor", text: (one) => one.currency },
      weight,
      {
        title: "Points",
        kind: "number",
        text: (one) => signed(rounded(one.contribution, decimals)),
        tone: (one) => direction(rounded(one.contribution, decimals)),
        key: (one) => Number(one.contribution),
      },
      { title: "Source", kind: "quiet minor", text: (one) => one.source, tone: overridden },
      {
        title: "Age",
        kind: "number quiet minor",
        text: (one) => ageText(one.price_age ?? null),
        key: (one) => one.price_age,
      },
    ];
    this.#grid = new Grid("Members", columns, (one) => one.id);
    this.#grid.sortBy(weight);
    const csv = csvButton(`${quote.id}-members`, FIELDS.split(" "), () => [...this.#members, ...this.#beside]);
    this.#panel = panel("Members", { isWide: true, tools: [this.#search, csv] }, this.#grid.root);
    this.root = element("div", { class: "panels" }, this.#panel.root, this.#terms.root);
  }

  refresh(era) {
    const { level, definition, basketVersion } = this.#quote;
    const hasEnded = level?.status === "closed" && definition.end_date && level.date >= definition.end_date;
    if (level && era !== null && !hasEnded) this.#loader.want(`${era} ${basketVersion} ${level.time}`);
    const found = this.#grid.length < this.#members.length ? `${countText(this.#grid.length)} found of ` : "";
    write(this.#panel.note, hasEnded ? "the index has ended" : (this.#loader.problem ?? found + this.#summary));
    this.#grid.draw();
  }

  async #load() {
    const answer = await get(path`v1/indices/${this.#quote.id}/members`);
    const { members, divisor, date, time, change, remainder, terms } = answer;
    const rest = terms
      ? { id: capitalised(terms.label), name: "with rounding" }
      : { id: "Other", name: "rounding, and changes overnight" };
    const hasRest = remainder && (terms || direction(remainder));
    this.#members = members;
    this.#beside = hasRest ? [{ ...rest, contribution: remainder }] : [];
    const total = { id: "Total", name: "the change at these prices", contribution: change };
    this.#grid.pin(change ? [...this.#beside, total] : []);
    this.#filter();
    this.#terms.show(terms);
    const prices = `prices at ${timeText(time).slice(11)} UTC`;
    this.#summary = `${countText(members.length)} in the basket of ${date} · divisor ${divisor} · ${prices}`;
  }

  #filter() {
    const wanted = searchWords(this.#search.value);
    const text = (one) => [one.id, one.name, one.currency, one.source].join(" ").toLowerCase();
    this.#grid.show(this.#members.filter((one) => wanted.every((word) => text(one).includes(word))));
  }
}

function overridden(member) {
  return member.source === "override" ? "late" : "";
}

/** A hedge, a strategy or any later kind: the service names its facts and its table's columns. */
class TermsPanel {
  root = element("div", { class: "panels" });
  #layout;
  #panel;
  #table;
  #facts = element("div", { class: "facts" });

  show(terms) {
    const names = Object.keys(terms?.table[0] ?? {});
    const layout = JSON.stringify([terms?.label, names]);
    if (layout !== this.#layout) this.#build(terms, names);
    this.#layout = layout;
    if (!terms) return;
    const facts = Object.entries(terms.facts).map(([name, value]) => [capitalised(words(name)), value]);
    write(this.#panel.note, terms.formula);
    this.#facts.replaceChildren(definitions(facts));
    this.#facts.hidden = facts.length === 0;
    this.#table.show(terms.table);
  }

  #build(terms, names) {
    if (!terms) return this.root.replaceChildren();
    const isNumber = (name) => terms.table.every((row) => /^-?[\d.]+$/.test(row[name]));
    const columns = names.map((name) => ({
      title: words(name),
      kind: isNumber(name) ? "number decimal" : "",
      text: (row) => row[name],
    }));
    this.#table = new Table(columns, (row) => row[names[0]], "None is in force.");
    this.#panel = panel(capitalised(terms.label), { isWide: true }, this.#facts, this.#table.root);
    this.root.replaceChildren(this.#panel.root);
  }
}
