// Times, ages and counts in words. Times are in UTC, as in the API and the logs.

export const DAY_MS = 86_400_000;

export function ageText(seconds) {
  if (seconds === null) return "";
  const whole = Math.max(0, Math.floor(seconds));
  if (whole < 120) return `${whole} s`;
  if (whole < 7200) return `${Math.floor(whole / 60)} min`;
  if (whole < 172_800) return `${Math.floor(whole / 3600)} h`;
  return `${Math.floor(whole / 86_400)} d`;
}

/** 2026-03-16 14:30:15, from RFC 3339 or from milliseconds. */
export function timeText(time) {
  return time ? new Date(time).toISOString().slice(0, 19).replace("T", " ") : "";
}

export function daysBefore(date, days) {
  return timeText(Date.parse(date) - days * DAY_MS).slice(0, 10);
}

export function countText(count) {
  return count.toLocaleString("en-US");
}

/** `special_dividend` as `special dividend`. */
export function words(name) {
  return name.replaceAll("_", " ");
}

export function capitalised(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

export function searchWords(typed) {
  return typed.toLowerCase().split(/\s+/).filter(Boolean);
}

/** Each named value that is there, as `amount 0.5, currency USD`. */
export function terms(values) {
  const given = Object.entries(values).filter(([, value]) => value !== null);
  return given.map(([name, value]) => `${words(name)} ${value}`).join(", ");
}
