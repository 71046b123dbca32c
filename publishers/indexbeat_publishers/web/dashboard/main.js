// Starts the dashboard, moves between its pages, and redraws at its own pace however fast levels come.

import { refreshBar } from "./bar.js";
import { Desk } from "./desk.js";
import { IndexPage } from "./index-page.js";
import { askForKey, forgetKey } from "./key-prompt.js";
import { LevelsPage } from "./levels-page.js";
import { OperationsPage } from "./operations-page.js";
import { linkedIndex } from "./routes.js";
import { offerThemes } from "./theme.js";

const REFRESH_MS = 200;

const desk = new Desk();
const main = document.querySelector("main");
const levelsPage = new LevelsPage(desk); // kept, with its search and its place
let page = null;

function navigate() {
  page?.leave?.();
  const index = linkedIndex(location.hash);
  const isOperations = location.hash === "#/operations";
  if (index) page = new IndexPage(desk, index);
  else page = isOperations ? new OperationsPage(desk) : levelsPage;
  const [indices, operations] = document.querySelectorAll("nav a");
  indices.ariaCurrent = isOperations ? null : "page";
  operations.ariaCurrent = isOperations ? "page" : null;
  main.replaceChildren(page.root);
  main.scrollTop = 0;
  main.focus();
  page.enter?.();
  refresh();
}

function refresh() {
  desk.refresh();
  refreshBar(desk, page.title);
  if (desk.stream.state === "refused") {
    clearInterval(refreshing);
    removeEventListener("hashchange", navigate);
    main.replaceChildren();
    askForKey(desk.stream.reason);
  } else if (!document.hidden) {
    page.refresh();
    desk.watchRanges(page.quotes ?? []);
  }
}

function onKey(event) {
  if (
    event.ctrlKey ||
    event.metaKey ||
    event.altKey ||
    event.target.closest("input") ||
    document.querySelector("dialog")
  )
    return;
  if (event.key !== "/" && event.key !== "Escape") return;
  event.preventDefault();
  if (page !== levelsPage) {
    history.pushState(null, "", "#/");
    navigate();
  }
  if (event.key === "/") levelsPage.focusSearch();
}

const refreshing = setInterval(refresh, REFRESH_MS);
offerThemes(document.getElementById("theme"));
document.getElementById("forget-key").addEventListener("click", forgetKey);
addEventListener("hashchange", navigate);
addEventListener("keydown", onKey);
desk.stream.open();
navigate();
