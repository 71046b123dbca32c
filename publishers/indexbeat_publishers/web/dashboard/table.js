// A short table whose text wraps and whose rows may hold buttons. Rows are updated in place, so focus stays.
//
// A column has a `title`, a `kind` (its CSS classes), and either `text(row)` or `controls(row)`. The second
// is called once for a row, and gives elements. `tone(row)` is a further class. A `decimal` kind lines up its
// points.

import { decimalsOf } from "./decimals.js";
import { alignPoint, element, write } from "./dom.js";
import { countText } from "./format.js";

const MOST_ROWS = 500;

export class Table {
  /** Says so when rows are left out, and is null otherwise. */
  cutText = null;
  #columns;
  #identify;
  #lines = new Map();
  #body = element("tbody");
  #table;
  #places;
  #empty;

  constructor(columns, identify, emptyText) {
    this.#columns = columns;
    this.#identify = identify;
    const headers = columns.map((column) =>
      element("th", { scope: "col", class: column.kind }, column.title),
    );
    this.#table = element(
      "table",
      { hidden: true },
      element("thead", {}, element("tr", {}, ...headers)),
      this.#body,
    );
    this.#empty = element("p", { class: "empty", hidden: true }, emptyText);
    this.root = element("div", { class: "table" }, this.#table, this.#empty);
  }

  /** `total` is how many there are, if `rows` are only some of them. */
  show(rows, total = rows.length) {
    const [lines, shown] = [new Map(), rows.slice(0, MOST_ROWS)];
    this.#places = this.#columns.map(({ kind, text }) =>
      kind?.includes("decimal") ? Math.max(0, ...shown.map((row) => decimalsOf(text(row) ?? ""))) : 0,
    );
    for (const row of shown) {
      let id = this.#identify(row);
      while (lines.has(id)) id += "+";
      lines.set(id, this.#filled(this.#lines.get(id) ?? this.#newLine(row), row));
    }
    for (const [id, line] of this.#lines) if (!lines.has(id)) line.remove();
    [...lines.values()].forEach((line, position) => {
      if (this.#body.children[position] !== line)
        this.#body.insertBefore(line, this.#body.children[position]);
    });
    this.#lines = lines;
    this.cutText = total > lines.size ? `the first ${lines.size} of ${countText(total)}` : null;
    this.#table.hidden = rows.length === 0;
    this.#empty.hidden = rows.length > 0;
  }

  #newLine(row) {
    const cells = this.#columns.map((column) =>
      element("td", { class: column.kind }, ...(column.controls?.(row) ?? [])),
    );
    return element("tr", {}, ...cells);
  }

  #filled(line, row) {
    this.#columns.forEach((column, at) => {
      if (!column.text) return;
      const text = column.text(row) ?? "";
      write(line.children[at], text, [column.kind, column.tone?.(row)].filter(Boolean).join(" "));
      if (this.#places[at]) alignPoint(line.children[at], text, this.#places[at]);
    });
    return line;
  }
}
