// An operator's orders. Each asks for a reason, which goes on the record.

import { path, post } from "./api.js";
import { ask, field } from "./dialog.js";
import { element, write } from "./dom.js";

const OUTCOME_MS = 8000;
let outcomeTimer;

export function releasePrice(desk, symbol) {
  const hold = desk.operations.held.find((one) => one.symbol === symbol);
  order(desk, {
    verb: "Release",
    subject: symbol,
    text: `The latest held price will count in every index. ${hold?.message ?? ""}`,
    target: () => path`v1/prices/${symbol}/release`,
    outcome: (answer) => `Released ${symbol} at ${answer.price}`,
  });
}

/** With no `symbol`, it asks for one. */
export function overridePrice(desk, symbol) {
  order(desk, {
    verb: "Override",
    subject: symbol ?? "a price",
    text: "This price will count in every index until the next good tick. After the session it is the close.",
    fields: [
      !symbol && field("Instrument or currency pair", "symbol"),
      field("Price", "price", {
        inputmode: "decimal",
        pattern: "[0-9]*[.]?[0-9]+",
        title: "Digits, with a point for decimals",
      }),
      field("Pin it: hold the feeds' ticks until a release", "pin", { type: "checkbox" }),
    ],
    target: (values) => path`v1/prices/${symbol ?? values.symbol.trim()}/override`,
    body: ({ price, pin }) => ({ price, pin: Boolean(pin) }),
    outcome: (answer) => `Set ${answer.symbol} to ${answer.price}`,
  });
}

/** `held` is a family of /v1/closing. Only the prices on show are vouched for. */
export function releaseClose(desk, { family, date, doubts }) {
  order(desk, {
    verb: "Release",
    subject: `the close of ${family}`,
    text: `You vouch for these inputs of ${date}, in every family. If one is wrong, mend it instead.`,
    fields: [element("ul", {}, ...doubts.map((doubt) => element("li", {}, doubtText(doubt))))],
    target: () => path`v1/families/${family}/accept`,
    body: () => ({ date, prices: Object.fromEntries(doubts.map((doubt) => [doubt.symbol, doubt.price])) }),
    outcome: (answer) => `Accepted ${answer.symbols.join(", ")} for ${date}`,
  });
}

export function doubtText({ symbol, price, cause, points, index }) {
  return `${symbol} at ${price} ${cause} (${points} points of ${index})`;
}

export function releaseLevel(desk, index) {
  order(desk, {
    verb: "Release",
    subject: index,
    text: "Its next level will be published, however far it has moved.",
    target: () => path`v1/indices/${index}/release`,
    outcome: (answer) => `Released ${answer.indices.join(", ")}`,
  });
}

/** With no `index`, it asks for one. */
export function suspend(desk, index) {
  disruption(
    desk,
    "Suspend",
    index,
    "This declares a market disruption, and subscribers are told.",
    "Suspended",
  );
}

export function resume(desk, index) {
  disruption(desk, "Resume", index, "This ends the market disruption, and subscribers are told.", "Resumed");
}

function disruption(desk, verb, index, text, done) {
  order(desk, {
    verb,
    subject: index ?? "an index",
    text,
    fields: [
      !index && field("Index", "index"),
      field("Every index of its family", "family", { type: "checkbox" }),
    ],
    target: (values) => path`v1/indices/${index ?? values.index.trim()}/${verb.toLowerCase()}`,
    body: ({ family }) => ({ whole_family: Boolean(family) }),
    outcome: (answer) => `${done} ${answer.indices.join(", ")}`,
  });
}

function order(desk, { verb, subject, text, fields = [], target, body, outcome }) {
  ask({
    title: `${verb} ${subject}`,
    text,
    verb,
    fields: [...fields, field("Reason, for the record", "reason")],
    async submit(values) {
      announce(outcome(await post(target(values), { ...body?.(values), reason: values.reason })));
      desk.refreshOperations();
    },
  });
}

function announce(text) {
  const outcome = document.getElementById("outcome");
  write(outcome, text);
  clearTimeout(outcomeTimer);
  outcomeTimer = setTimeout(() => write(outcome, ""), OUTCOME_MS);
}
