// The top of every page: whether what is shown can be trusted.

import { key } from "./api.js";
import { write } from "./dom.js";
import { countText, timeText } from "./format.js";

const STATES = {
  connecting: "Connecting",
  connected: "Connected",
  disconnected: "Disconnected",
  refused: "No key",
};
const part = (id) => document.getElementById(id);

export function refreshBar(desk, pageTitle) {
  const { state } = desk.stream;
  document.body.dataset.connection = state;
  write(part("connection"), STATES[state]);
  write(part("clock"), desk.status ? `${timeText(desk.clock.nowMs())} UTC` : "");
  part("simulated").hidden = !desk.isSimulated;
  showIfAny(part("trouble"), trouble(desk));
  showIfAny(
    part("alert-count"),
    desk.operations?.alerts.length ? countText(desk.operations.alerts.length) : "",
  );
  part("alert-count").className = `count ${desk.operations?.alerts[0]?.severity ?? ""}`;
  showIfAny(part("forget-key"), key.get() && desk.status ? `Sign out ${desk.status.key.name}` : "");

  const warnings = [state === "disconnected" && "DISCONNECTED", desk.isSimulated && "Simulated"];
  const title = [...warnings, pageTitle, "indexbeat"].filter(Boolean).join(" · ");
  if (document.title !== title) document.title = title;
}

function trouble({ stream, problem }) {
  if (stream.state === "disconnected") {
    return `Disconnected${stream.reason && `: ${stream.reason}`}. What is shown is out of date. Trying again…`;
  }
  return stream.state === "connected" && problem ? `What is shown may be out of date: ${problem}.` : "";
}

function showIfAny(target, text) {
  write(target, text);
  target.hidden = !text;
}
