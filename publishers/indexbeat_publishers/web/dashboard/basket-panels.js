// How an index's basket has changed, and how it will.

import { get, path } from "./api.js";
import { csvButton } from "./csv.js";
import { choice, element, panel, write } from "./dom.js";
import { daysBefore, terms, words } from "./format.js";
import { Loader } from "./loader.js";
import { Table } from "./table.js";

const OUTLOOK_MS = 60_000;
const JOURNAL_DAYS = 366;
const JOURNAL_FIELDS = ["index", "date", "revision", "cause", "member", "before", "after", "detail"];

/** One change of the divisor can have hundreds of causes. */
function folded(detail) {
  const [first, ...others] = detail.split("; ");
  if (others.length === 0) return first;
  return element(
    "details",
    {},
    element("summary", {}, `${first}, and ${others.length} more`),
    others.join("\n"),
  );
}

export class JournalPanel {
  #quote;
  #lines = [];
  #hasShares = false;
  #loader = new Loader(() => this.#load());
  #table = new Table(
    [
      { title: "From", kind: "whole", text: (line) => line.date },
      {
        title: "Cause",
        kind: "whole",
        text: (line) => [words(line.cause), line.member].filter(Boolean).join(" · "),
      },
      { title: "Before", kind: "number decimal quiet minor", text: (line) => line.before },
      { title: "After", kind: "number decimal", text: (line) => line.after },
      { title: "Detail", kind: "prose quiet minor", controls: (line) => [folded(line.detail)] },
    ],
    JSON.stringify,
    "No change in the past year.",
  );
  #panel;

  constructor(quote) {
    this.#quote = quote;
    const lines = choice(
      "Lines",
      [
        ["Divisor", false],
        ["With shares", true],
      ],
      this.#hasShares,
      (hasShares) => {
        this.#hasShares = hasShares;
        this.#show();
      },
    );
    const tools = [lines, csvButton(`${quote.id}-journal`, JOURNAL_FIELDS, () => this.#lines.toReversed())];
    this.#panel = panel("Divisor journal", { isWide: true, tools }, this.#table.root);
    this.root = this.#panel.root;
  }

  refresh(era) {
    if (this.#quote.level && era !== null) this.#loader.want(`${era} ${this.#quote.basketVersion}`);
    write(this.#panel.note, this.#loader.problem ?? this.#table.cutText ?? "the past year");
  }

  async #load() {
    const { id, level } = this.#quote;
    const { journal } = await get(
      path`v1/indices/${id}/journal?from=${daysBefore(level.date, JOURNAL_DAYS)}`,
    );
    this.#lines = journal.reverse();
    this.#show();
  }

  #show() {
    this.#table.show(this.#lines.filter((line) => this.#hasShares || line.member === null));
  }
}

export class OutlookPanel {
  #quote;
  #version;
  #loader = new Loader(() => this.#load(), OUTLOOK_MS);
  #table = new Table(
    [
      { title: "Date", kind: "whole", text: (event) => event.date },
      { title: "Event", kind: "whole", text: (event) => event.what },
      { title: "Member", kind: "id", text: (event) => event.member },
      { title: "Terms", kind: "prose quiet", text: (event) => event.terms },
    ],
    JSON.stringify,
    "Nothing is on file.",
  );
  #panel = panel("Coming actions and rebalances", { isWide: true }, this.#table.root);
  root = this.#panel.root;

  constructor(quote) {
    this.#quote = quote;
  }

  refresh(era) {
    if (this.#quote.level && era !== null) {
      const version = `${era} ${this.#quote.basketVersion}`;
      if (version !== this.#version) this.#loader.hurry();
      this.#version = version;
      this.#loader.want();
    }
    write(this.#panel.note, this.#loader.problem ?? this.#table.cutText ?? "the next 45 days");
  }

  async #load() {
    const { actions, rebalances } = await get(path`v1/indices/${this.#quote.id}/outlook`);
    const events = [
      ...actions.map(({ ex_date, instrument, type, ...rest }) => ({
        date: ex_date,
        what: words(type),
        member: instrument,
        terms: terms(rest),
      })),
      ...rebalances.map((date) => ({ date, what: "rebalance", terms: "after the close" })),
    ];
    this.#table.show(events.sort((a, b) => a.date.localeCompare(b.date)));
  }
}
