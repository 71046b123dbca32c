// Long names that start alike, split so that a narrow column cuts what they share and keeps what differs.

const ALIKE_LETTERS = 16;

/** Maps each name to its shared start, its own part and its shared end. */
export function nameParts(names) {
  const parts = new Map();
  for (const alike of Map.groupBy(new Set(names), (name) => name.slice(0, ALIKE_LETTERS)).values()) {
    const worded = alike.map((name) => name.split(/(?= )/));
    const fewest = worded.reduce((least, words) => Math.min(least, words.length), Infinity);
    const isShared = (at) => alike.length > 1 && worded.every((words) => words.at(at) === worded[0].at(at));
    let [start, end] = [0, 0];
    while (start < fewest && isShared(start)) start += 1;
    while (start + end < fewest && isShared(-1 - end)) end += 1;
    alike.forEach((name, at) => {
      const words = worded[at];
      const own = words.splice(start, words.length - start - end).join("");
      parts.set(name, [words.slice(0, start).join(""), own, words.slice(start).join("")]);
    });
  }
  return parts;
}
