// Exact arithmetic on the service's decimal strings. A float would lose digits of a 12-decimal level.

export function decimalsOf(text) {
  return text.split(".")[1]?.length ?? 0;
}

function toUnits(text, decimals) {
  const [whole, fraction = ""] = text.split(".");
  return BigInt(whole + fraction.padEnd(decimals, "0"));
}

function magnitude(units) {
  return units < 0n ? -units : units;
}

function toText(units, decimals) {
  const digits = String(magnitude(units)).padStart(decimals + 1, "0");
  const point = digits.length - decimals;
  return `${units < 0n ? "-" : ""}${digits.slice(0, point)}${decimals ? "." : ""}${digits.slice(point)}`;
}

/** Halves go away from zero. The divisor is positive. */
function divided(units, divisor) {
  const quotient = (2n * magnitude(units) + divisor) / (2n * divisor);
  return units < 0n ? -quotient : quotient;
}

/** The number times 10 to the `shift`, to so many decimals. */
export function rounded(text, decimals, shift = 0) {
  const given = decimalsOf(text);
  return toText(
    divided(toUnits(text, given) * 10n ** BigInt(decimals + shift), 10n ** BigInt(given)),
    decimals,
  );
}

export function signed(text) {
  return direction(text) === "up" ? `+${text}` : text;
}

export function direction(text) {
  if (!/[1-9]/.test(text)) return "";
  return text.startsWith("-") ? "down" : "up";
}

/** From `before` to `after`, in points and in percent. Both are empty if a level is missing. */
export function change(after, before) {
  if (!after || !before) return { points: "", percent: "", direction: "" };
  const decimals = Math.max(decimalsOf(after), decimalsOf(before));
  const base = toUnits(before, decimals);
  const units = toUnits(after, decimals) - base;
  const points = signed(toText(units, decimals));
  const percent = base ? `${signed(toText(divided(units * 10_000n, magnitude(base)), 2))}%` : "";
  return { points, percent, direction: direction(points) };
}
