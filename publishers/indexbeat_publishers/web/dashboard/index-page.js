// One index: its level, its definition, the orders that apply to it, and its panels.

import { JournalPanel, OutlookPanel } from "./basket-panels.js";
import { ClosesPanel, IntradayPanel } from "./chart-panels.js";
import { button, definitions, element, write } from "./dom.js";
import { ageText, timeText } from "./format.js";
import { MembersPanel } from "./members-panel.js";
import { releaseLevel, resume, suspend } from "./orders.js";
import { indexLink } from "./routes.js";

const LEVEL_PANELS = [IntradayPanel, ClosesPanel];
const BASKET_PANELS = [MembersPanel, OutlookPanel, JournalPanel];
const FIGURES = ["Open", "High", "Low", "Previous close", "Year to date"];

export class IndexPage {
  root = element("div", { class: "page" });
  #desk;
  #quote;
  #definition;
  #wasLevelsOnly;
  #panels = [];
  #level = element("strong", { class: "last-level" });
  #change = element("span");
  #status = element("span");
  #when = element("span", { class: "note" });
  #figures = FIGURES.map(() => element("span"));
  #orders;

  constructor(desk, id) {
    this.title = id;
    this.#desk = desk;
    this.#quote = desk.quote(id);
    this.#orders = {
      release: button("Release level", () => releaseLevel(desk, id), { class: "primary" }),
      resume: button("Resume", () => resume(desk, id), { class: "primary" }),
      suspend: button("Suspend", () => suspend(desk, id)),
    };
    desk.onLevels = (levels) => {
      for (const level of levels)
        if (level.index === id) this.#panels.forEach((panel) => panel.take?.(level));
    };
  }

  get quotes() {
    return this.#definition ? [this.#quote] : [];
  }

  leave() {
    this.#desk.onLevels = null;
    for (const panel of this.#panels) panel.leave?.();
  }

  refresh() {
    const [desk, { id, definition, level, change }] = [this.#desk, this.#quote];
    if (!desk.listed) return;
    if (definition !== this.#definition || (definition && desk.isLevelsOnly !== this.#wasLevelsOnly))
      this.#build(definition);
    if (!definition) return;

    write(this.#level, level?.level ?? "–");
    this.#level.style.setProperty("--letters", this.#level.textContent.length);
    const { range, previousClose, yearToDate } = this.#quote;
    [range?.open, range?.high, range?.low, previousClose?.level].forEach((text, at) =>
      write(this.#figures[at], text ?? "–"),
    );
    write(this.#figures.at(-1), yearToDate.percent || "–", yearToDate.direction);
    write(
      this.#change,
      change.points && `${change.points}  ${change.percent}`,
      `day-change ${change.direction}`,
    );
    write(this.#status, level?.status ?? "no level yet", `status ${level?.status ?? "closed"}`);
    write(this.#when, level ? whenText(level, range, desk.clock) : "");
    const isSuspended = desk.operations?.suspended.some((one) => one.index === id);
    const applies = { release: level?.status === "held", resume: isSuspended, suspend: !isSuspended };
    for (const [name, control] of Object.entries(this.#orders))
      control.hidden = !(desk.canOperate && applies[name]);
    // With no era, a panel keeps what it has and asks for nothing.
    for (const panel of this.#panels) panel.refresh(desk.stream.state === "connected" ? desk.era : null);
  }

  #build(definition) {
    this.#definition = definition;
    if (!definition) {
      const text = `There is no index ${this.#quote.id}, or this key is not licensed for it. `;
      this.root.replaceChildren(
        element("p", { class: "empty wide" }, text, element("a", { href: "#/" }, "All indices")),
      );
      return;
    }
    const { isLevelsOnly } = this.#desk;
    const kinds = isLevelsOnly ? LEVEL_PANELS : [...LEVEL_PANELS, ...BASKET_PANELS];
    if (this.#panels.length !== kinds.length) {
      for (const panel of this.#panels) panel.leave?.();
      this.#panels = kinds.map((Panel) => new Panel(this.#quote, this.#desk));
    }
    this.#wasLevelsOnly = isLevelsOnly;
    const figures = FIGURES.map((name, at) => [name, this.#figures[at]]);
    const licence = "This key is licensed for levels only, so members and the journal are not shown.";
    const heading = element(
      "section",
      { class: "panel wide summary", "aria-label": "Last level" },
      element("h1", {}, definition.id, " ", element("span", {}, definition.name)),
      element("div", { class: "orders" }, ...Object.values(this.#orders)),
      element(
        "p",
        { class: "quote" },
        this.#level,
        element("span", { class: "note" }, definition.currency),
        this.#change,
        this.#status,
        this.#when,
      ),
      definitions(figures, { class: "figures" }),
      facts(definition, this.#desk),
    );
    this.root.replaceChildren(heading, ...this.#panels.map((panel) => panel.root));
    if (isLevelsOnly) this.root.append(element("p", { class: "note wide" }, licence));
  }
}

function whenText(level, range, clock) {
  const parts = [`${timeText(level.time)} UTC`, `${ageText(clock.ageOf(level.time))} ago`];
  if (level.revision > 1) parts.push(`revision ${level.revision}`);
  if (range?.partial) parts.push("the range lacks some of the day");
  if (level.delayed) parts.push("delayed prices");
  if (level.fresh < 1) parts.push(`${Math.round(level.fresh * 100)}% of the weight has a fresh price`);
  return parts.join(" · ");
}

function facts(definition, desk) {
  const { hours, underlying, variant } = definition;
  const href = underlying && desk.quote(underlying).definition && indexLink(underlying);
  const named = {
    Family: definition.family,
    Return: underlying ? `${definition.return}, ${variant}` : variant,
    Underlying: href ? element("a", { href }, underlying) : underlying,
    Calendar: definition.calendar,
    Hours: hours && `${hours.open}–${hours.close} ${hours.zone}`,
    Interval: `${definition.interval} s`,
    Start: definition.start_date,
    End: definition.end_date,
    ISIN: definition.isin,
    RIC: definition.ric,
    Bloomberg: definition.bloomberg,
  };
  return definitions(Object.entries(named));
}
