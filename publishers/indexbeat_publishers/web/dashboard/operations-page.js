// What needs an operator's eye, and the orders that deal with it.

import { get } from "./api.js";
import { button, element, panel, write } from "./dom.js";
import { ageText, countText, terms, timeText, words } from "./format.js";
import { Loader } from "./loader.js";
import { doubtText, overridePrice, releaseClose, releaseLevel, releasePrice, resume, suspend } from "./orders.js";
import { indexLink } from "./routes.js";
import { Table } from "./table.js";

const SEVERITIES = ["critical", "warning", "info"];
const CLOSING_TONES = { held: "critical", blocked: "critical", waiting: "warning", open: "live" };

export class OperationsPage {
  title = "Operations";
  #desk;
  #shown = [];
  #sections;
  #closing = null;
  #closingLoader = new Loader(async () => (this.#closing = await get("v1/closing")));

  constructor(desk) {
    this.#desk = desk;
    this.#sections = sections(desk).map((section) => {
      const table = new Table(section.columns, section.identify ?? JSON.stringify, section.empty);
      return { ...section, table, ...panel(section.title, section, table.root) };
    });
    const readOnly = element(
      "p",
      { class: "note wide read-only" },
      "Orders need a key with the operate role.",
    );
    this.root = element("div", { class: "page" }, readOnly, ...this.#sections.map((section) => section.root));
    desk.refreshOperations();
  }

  refresh() {
    const { canOperate, listed } = this.#desk;
    this.root.classList.toggle("can-operate", canOperate);
    if (!this.#desk.operations || !listed) return;
    this.#closingLoader.want(this.#desk.operations);
    const operations = { ...this.#desk.operations, closing: this.#closing };
    const shown = [this.#desk.operations, this.#closing, this.#closingLoader.problem];
    if (shown.every((one, at) => one === this.#shown[at])) return;
    this.#shown = shown;
    for (const { table, note, rows, total, summary, source, needsClosing } of this.#sections) {
      if (needsClosing && (!this.#closing || this.#closingLoader.problem)) {
        write(note, this.#closingLoader.problem ?? "");
        continue;
      }
      const found = rows(operations);
      table.show(found, total?.(operations));
      const counted = summary?.(operations) ?? (found.length && !table.cutText ? countText(found.length) : "");
      const count = [table.cutText, counted].filter(Boolean).join(" · ");
      write(
        note,
        operations.unreachable.includes(source)
          ? `incomplete: the service cannot reach its ${source}`
          : count,
      );
    }
  }
}

/** As `2 critical · 1 info`. */
function tally(names, rows, nameOf) {
  const counts = [...names].map((name) => [name, rows.filter((row) => nameOf(row) === name).length]);
  const given = counts.filter(([, count]) => count > 0);
  return given.map(([name, count]) => `${countText(count)} ${name}`).join(" · ");
}

function doubtsText({ doubts, doubt_count, reason }) {
  if (doubts.length === 0) return reason ?? "This key does not show inputs.";
  const more = doubt_count > doubts.length ? [`and ${countText(doubt_count - doubts.length)} more`] : [];
  return [...doubts.map(doubtText), ...more].join("\n");
}

function sections(desk) {
  const index = {
    title: "Index",
    kind: "id",
    controls: (row) => [element("a", { href: indexLink(row.index) }, row.index)],
  };
  const family = { title: "Family", kind: "id", text: (row) => row.family };
  const symbol = { title: "Symbol", kind: "id", text: (row) => row.symbol };
  const time = (title, name) => ({
    title: `${title} (UTC)`,
    kind: "whole quiet minor",
    text: (row) => timeText(row[name]),
  });
  const orders = (subject, offered) => ({
    title: "Orders",
    kind: "order",
    controls: (row) =>
      Object.entries(offered).map(([verb, give]) =>
        button(verb, () => give(desk, row[subject]), { "aria-label": `${verb} ${row[subject]}` }),
      ),
  });
  return [
    {
      title: "Alerts",
      isWide: true,
      source: "redis",
      empty: "No alert is open.",
      rows: (operations) => operations.alerts,
      summary: ({ alerts }) => tally(SEVERITIES, alerts, (alert) => alert.severity),
      columns: [
        {
          title: "Severity",
          kind: "whole status",
          text: (alert) => alert.severity,
          tone: (alert) => alert.severity,
        },
        { title: "Kind", kind: "whole minor", text: (alert) => alert.kind },
        { title: "Subject", kind: "id", text: (alert) => alert.subject },
        { title: "Message", kind: "prose", text: (alert) => alert.message },
      ],
    },
    {
      title: "Held closes",
      needsClosing: true,
      isWide: true,
      source: "redis",
      empty: "No close is held.",
      rows: ({ closing }) => closing.families.filter((one) => one.state === "held"),
      columns: [
        family,
        { title: "Day", kind: "whole minor", text: (held) => held.date },
        { title: "In doubt", kind: "prose lines-of-text", text: doubtsText },
        {
          title: "Orders",
          kind: "order",
          controls: (held) => [
            held.doubts.length > 0 &&
              button("Release", () => releaseClose(desk, held), {
                "aria-label": `Release the close of ${held.family}`,
              }),
          ],
        },
      ],
    },
    {
      title: "Closing",
      needsClosing: true,
      isWide: true,
      source: "redis",
      empty: "This key has no index of any family.",
      rows: ({ closing }) => closing.families,
      total: ({ closing }) => closing.count,
      summary: ({ closing: { closer, families } }) =>
        closer
          ? tally(new Set(families.map((one) => one.state)), families, (one) => one.state)
          : "no closer is running, so no day will be closed",
      identify: (one) => one.family,
      columns: [
        family,
        { title: "State", kind: "whole status", text: (one) => one.state, tone: (one) => CLOSING_TONES[one.state] },
        { title: "Day", kind: "whole minor", text: (one) => one.date },
        { title: "Last close", kind: "whole quiet", text: (one) => one.last_close },
        { title: "Why", kind: "prose quiet", text: (one) => one.state !== "held" ? one.reason : "an input is in doubt" },
      ],
    },
    {
      title: "Held prices",
      isWide: true,
      source: "redis",
      tools: [button("Override a price", () => overridePrice(desk), { class: "order" })],
      empty: "No price is held.",
      rows: (operations) => operations.held,
      total: (operations) => operations.held_count,
      identify: (hold) => hold.symbol,
      columns: [
        symbol,
        { title: "Price", kind: "number decimal", text: (hold) => hold.price },
        { title: "Against", kind: "number decimal quiet", text: (hold) => hold.reference },
        time("Since", "since"),
        { title: "Why", kind: "prose minor", text: (hold) => hold.message },
        orders("symbol", { Release: releasePrice, Override: overridePrice }),
      ],
    },
    {
      title: "Feeds",
      source: "redis",
      empty: "No feed is running, and no tick has been posted.",
      rows: (operations) => operations.feeds,
      identify: (feed) => feed.name,
      columns: [
        { title: "Feed", kind: "id", text: (feed) => feed.name },
        { title: "Priority", kind: "number quiet minor", text: (feed) => String(feed.priority) },
        {
          title: "Last tick",
          kind: "number",
          text: (feed) => (feed.last_tick ? `${ageText(feed.age)} ago` : "none"),
        },
        { title: "Taken", kind: "number", text: (feed) => countText(feed.taken) },
        { title: "Refused", kind: "quiet", text: (feed) => terms(feed.refused) || "none" },
      ],
    },
    {
      title: "Stale prices",
      empty: "No price is stale.",
      rows: (operations) => operations.stale,
      total: (operations) => operations.stale_count,
      identify: (stale) => stale.symbol,
      columns: [
        symbol,
        { title: "Age", kind: "number", text: (stale) => ageText(stale.age) },
        time("Last tick", "last_tick"),
        orders("symbol", { Override: overridePrice }),
      ],
    },
    {
      title: "Held levels",
      empty: "No level is held.",
      rows: () => desk.listed.map((quote) => quote.level).filter((level) => level?.status === "held"),
      identify: (level) => level.index,
      columns: [
        index,
        { title: "Repeating", kind: "number decimal", text: (level) => level.level },
        orders("index", { Release: releaseLevel }),
      ],
    },
    {
      title: "Suspended indices",
      source: "ledger",
      tools: [button("Suspend an index", () => suspend(desk), { class: "order" })],
      empty: "No index is suspended.",
      rows: (operations) => operations.suspended,
      columns: [index, time("Since", "since"), orders("index", { Resume: resume })],
    },
    {
      title: "Fallbacks",
      isWide: true,
      source: "ledger",
      empty: "No close has used a fallback.",
      rows: (operations) => operations.fallbacks,
      columns: [
        { title: "Close of", kind: "whole", text: (fallback) => fallback.date },
        { title: "What stood in", kind: "prose", text: (fallback) => fallback.summary },
      ],
    },
    {
      title: "Recent orders and corrections",
      isWide: true,
      source: "ledger",
      empty: "Nothing is on the record.",
      rows: (operations) => operations.events,
      columns: [
        time("Time", "time"),
        { title: "Event", text: (event) => words(event.kind) },
        { title: "Subject", kind: "id", text: (event) => event.subject },
        { title: "By", kind: "minor", text: (event) => event.actor },
        { title: "Reason", text: (event) => event.reason },
        { title: "Detail", kind: "quiet minor", text: (event) => terms(event.detail) },
      ],
    },
  ];
}
