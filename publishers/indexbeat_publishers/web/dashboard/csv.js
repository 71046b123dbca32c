// Downloads of what a table or a chart holds, with every digit.

import { button, element } from "./dom.js";

const NEGATIVE_NUMBER = /^-\d+(\.\d+)?$/;
const FORMULA = /^ *[=+\-@\t\r]/;
const KEEP_MS = 60_000;

/** Text that a spreadsheet would run gets a leading apostrophe, as in the service's own files. */
function cell(value) {
  const given = String(value ?? "");
  const text = FORMULA.test(given) && !NEGATIVE_NUMBER.test(given) ? `'${given}` : given;
  return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** `rows()` gives objects, and `columns` names their fields. */
export function csvButton(name, columns, rows) {
  function download() {
    const lines = [columns, ...rows().map((row) => columns.map((column) => row[column]))];
    const text = lines.map((line) => `${line.map(cell).join(",")}\n`).join("");
    // Without the mark, Excel takes UTF-8 for the system's own encoding.
    const href = URL.createObjectURL(new Blob(["\ufeff", text], { type: "text/csv" }));
    element("a", { href, download: `${name}.csv` }).click();
    setTimeout(() => URL.revokeObjectURL(href), KEEP_MS);
  }
  return button("CSV", download, { title: `Download ${name}.csv` });
}
