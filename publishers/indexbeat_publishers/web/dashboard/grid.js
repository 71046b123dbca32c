// A sortable table of any length. Only the rows in view exist, and they are reused as it scrolls.
//
// A column has a `title`, a `kind` (its CSS classes) and `text(row)`. It may have `tone(row)`, a further
// class; `key(row)`, to sort by in place of the text, or false for no sorting; `link(row)`, which the whole
// row then leads to; and `parts(row)`, its text as names.js splits it. A `decimal` kind lines up its points.
// `mark(row)`, from 0 to 1, draws a scale in place of the text. Columns with a `spare` rank are left out, the
// lowest first, while the grid is too wide.

import { decimalsOf } from "./decimals.js";
import { alignPoint, button, element, write } from "./dom.js";

const ROW_PX = 30;
const SPARE_ROWS = 6;
const collator = new Intl.Collator("en", { numeric: true });
let grids = 0;

export class Grid {
  #columns;
  #identify;
  #rows = [];
  #lines = new Map(); // by position
  #cursor = 0;
  #order = null;
  #id = `grid-${(grids += 1)}`;
  #body = element("div", { class: "lines", role: "rowgroup" });
  #headers;
  #longest;
  #places;
  #fittedFor;
  #pinned = [];
  #foot = element("div", { class: "foot", role: "rowgroup" });

  /** `identify(row)` lets the keyboard's place follow a row when the order changes. */
  constructor(label, columns, identify = (row) => row) {
    this.#columns = columns;
    this.#identify = identify;
    this.#longest = columns.map(() => 0);
    this.#places = columns.map(() => 0);
    this.#headers = columns.map((column, at) =>
      this.#newCell(
        "columnheader",
        at,
        button(column.title, () => this.sortBy(column), { disabled: column.key === false }),
      ),
    );
    this.root = element(
      "div",
      { class: "grid", role: "grid", tabindex: 0, "aria-label": label },
      element("div", { class: "line head", role: "row", "aria-rowindex": 1 }, ...this.#headers),
      this.#body,
      this.#foot,
    );
    columns.forEach((column, at) => this.#widen(at, `${column.title}↓`));
    this.root.style.setProperty("--row", `${ROW_PX}px`);
    this.root.addEventListener("scroll", () => this.#place(), { passive: true });
    this.root.addEventListener("keydown", (event) => this.#onKey(event));
  }

  get sortedBy() {
    return this.#order?.column;
  }

  get length() {
    return this.#rows.length;
  }

  /** The rows in view, and a few on either side. */
  get visible() {
    return [...this.#lines.keys()].map((position) => this.#rows[position]);
  }

  /** As they are sorted. */
  get rows() {
    return this.#rows;
  }

  /** Rows that stay below the others, whatever the order. */
  pin(rows) {
    if (rows.length !== this.#pinned.length) this.#foot.replaceChildren(...rows.map(() => this.#newLine()));
    this.#pinned = rows;
  }

  show(rows) {
    const current = this.#cursor > 0 && this.#identify(this.#rows[this.#cursor]);
    this.#rows = this.#order ? sorted(rows, this.#order) : rows;
    this.#cursor = current
      ? Math.max(
          0,
          this.#rows.findIndex((row) => this.#identify(row) === current),
        )
      : 0;
    this.#body.style.height = `${rows.length * ROW_PX}px`;
    this.root.setAttribute("aria-rowcount", rows.length + 1);
    this.draw();
  }

  /** Numbers go largest first and words from A; a second time turns that round. */
  sortBy(column) {
    const first = column.kind.includes("number") ? -1 : 1;
    this.#order = { column, sign: column === this.sortedBy ? -this.#order.sign : first };
    for (const header of this.#headers) header.removeAttribute("aria-sort");
    const header = this.#headers[this.#columns.indexOf(column)];
    header.setAttribute("aria-sort", this.#order.sign > 0 ? "ascending" : "descending");
    this.show(this.#rows);
    this.moveTo(0);
  }

  /** Moves the keyboard's place, and scrolls it into view. */
  moveTo(position) {
    this.#cursor = Math.max(0, Math.min(position, this.#rows.length - 1));
    const top = this.#cursor * ROW_PX;
    const least = top + (2 + this.#pinned.length) * ROW_PX - this.root.clientHeight;
    this.root.scrollTop = Math.min(top, Math.max(least, this.root.scrollTop));
    this.draw();
  }

  reveal() {
    this.moveTo(this.#cursor);
  }

  openCurrent() {
    const link = this.#columns.find((column) => column.link)?.link;
    const target = this.length > 0 && link?.(this.#rows[this.#cursor]);
    if (target) location.hash = target;
  }

  draw() {
    this.#place();
    const places = String(this.#places);
    for (const [position, line] of this.#lines) this.#fill(line, position);
    this.#pinned.forEach((row, at) => this.#write(this.#foot.children[at], row));
    if (String(this.#places) !== places) this.draw();
    else this.#fit();
  }

  #fit() {
    const { root } = this;
    const sizes = `${root.clientWidth} ${this.#longest}`;
    if (sizes === this.#fittedFor) return;
    this.#fittedFor = sizes;
    const ranks = [...new Set(this.#columns.map((column) => column.spare))].filter(Boolean).sort();
    for (const rank of ranks) root.style.removeProperty(`--spare-${rank}`);
    for (const rank of ranks)
      if (root.scrollWidth > root.clientWidth) root.style.setProperty(`--spare-${rank}`, "none");
  }

  /** A line that is still in view is left alone, so a scroll costs only the rows that it brings. */
  #place() {
    const first = Math.max(0, Math.floor(this.root.scrollTop / ROW_PX) - SPARE_ROWS);
    const end = Math.min(this.length, first + Math.ceil(this.root.clientHeight / ROW_PX) + 2 * SPARE_ROWS);
    const spare = [];
    for (const [position, line] of this.#lines) {
      if (position >= first && position < end) continue;
      this.#lines.delete(position);
      line.remove();
      spare.push(line);
    }
    for (let position = end - 1; position >= first; position -= 1) {
      if (this.#lines.has(position)) continue;
      const line = spare.pop() ?? this.#clickable(this.#newLine());
      line.id = `${this.#id}-${position}`;
      line.ariaRowIndex = position + 2;
      line.style.top = `${position * ROW_PX}px`;
      this.#fill(line, position);
      this.#body.insertBefore(line, this.#lines.get(position + 1) ?? null);
      this.#lines.set(position, line);
    }
    this.root.setAttribute("aria-activedescendant", this.#lines.get(this.#cursor)?.id ?? "");
  }

  #newCell(role, at, content) {
    const cell = element("div", { role, class: this.#columns[at].kind }, content);
    cell.style.setProperty("--letters", `var(--letters-${at})`);
    const { spare } = this.#columns[at];
    if (spare) cell.style.setProperty("--display", `var(--spare-${spare})`);
    return cell;
  }

  /** A column grows to fit the longest text that it has shown, and never shrinks, so it stays still. */
  #widen(at, text) {
    if (text.length <= this.#longest[at]) return;
    this.#longest[at] = text.length;
    this.root.style.setProperty(`--letters-${at}`, text.length);
  }

  #newLine() {
    const cells = this.#columns.map((column, at) =>
      this.#newCell("gridcell", at, newContent(column)),
    );
    return element("div", { class: "line", role: "row" }, ...cells);
  }

  #clickable(line) {
    line.addEventListener("click", (event) => {
      this.#cursor = Number(line.ariaRowIndex) - 2;
      if (!event.target.closest("a") && getSelection().isCollapsed) this.openCurrent();
    });
    line.addEventListener("pointerover", ({ target }) => {
      const cell = target.closest("[role=gridcell]");
      const isCut = (one) => one.clientWidth < one.scrollWidth;
      if (cell) cell.title = [cell, ...cell.querySelectorAll("*")].some(isCut) ? cell.textContent : "";
    });
    return line;
  }

  #fill(line, position) {
    line.classList.toggle("current", position === this.#cursor);
    this.#write(line, this.#rows[position]);
  }

  #write(line, row) {
    this.#columns.forEach((column, at) => {
      const content = line.children[at].firstChild;
      const text = column.text(row) ?? "";
      if (column.mark) return drawScale(content, column.mark(row), text);
      if (column.parts) column.parts(row).forEach((part, which) => write(content.children[which], part));
      else write(content, text, column.tone?.(row) ?? "");
      if (column.kind.includes("decimal")) {
        this.#places[at] = Math.max(this.#places[at], decimalsOf(text));
        alignPoint(content, text, this.#places[at]);
      }
      this.#widen(at, text + (content.dataset.padding ?? ""));
      const link = column.link?.(row) || "";
      if (column.link && !link) content.removeAttribute("href");
      else if (link && content.hash !== link) content.href = link;
    });
  }

  #onKey(event) {
    if (event.target !== this.root) return;
    const page = Math.floor(this.root.clientHeight / ROW_PX) - 2;
    const steps = {
      ArrowDown: 1,
      ArrowUp: -1,
      PageDown: page,
      PageUp: -page,
      Home: -Infinity,
      End: Infinity,
    };
    if (event.key in steps) this.moveTo(this.#cursor + steps[event.key]);
    else if (event.key === "Enter") this.openCurrent();
    else return;
    event.preventDefault();
  }
}

function drawScale(scale, mark, text) {
  if (scale.ariaLabel === text && scale.dataset.mark === String(mark)) return;
  scale.hidden = Number.isNaN(mark);
  scale.ariaLabel = scale.title = text;
  scale.dataset.mark = mark;
  scale.style.setProperty("--mark", mark);
}

function newContent({ link, parts, mark }) {
  if (mark) return element("span", { class: "scale", role: "img" });
  if (parts) return element("span", { class: "parts" }, element("span"), element("span"), element("span"));
  return link ? element("a", { tabindex: -1 }) : element("span");
}

/** Rows with no value go last, either way. */
function sorted(rows, { column, sign }) {
  const isNumber = column.kind.includes("number");
  const keyOf = column.key ?? (isNumber ? (row) => parseFloat(column.text(row)) : column.text);
  const keyed = [];
  const blank = [];
  for (const row of rows) {
    const key = keyOf(row);
    if (key || key === 0) keyed.push({ key, row });
    else blank.push(row);
  }
  const compare = typeof keyed[0]?.key === "number" ? (a, b) => a - b : collator.compare;
  keyed.sort((a, b) => sign * compare(a.key, b.key));
  return keyed.map((one) => one.row).concat(blank);
}
