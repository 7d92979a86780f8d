import prettyMilliseconds from "pretty-ms";

const NUMBER = new Intl.NumberFormat("en-US", { maximumFractionDigits: 0 });

export const count = (value: number): string => NUMBER.format(value);

export const duration = (ms: number): string =>
  ms < 1000 ? "under 1s" : prettyMilliseconds(ms, { unitCount: 2, secondsDecimalDigits: 0 });

export const since = (time: number, now: number): string =>
  now - time < 2000 ? "just now" : `${duration(now - time)} ago`;

export const rate = (value: number): string => `${value < 10 ? Number(value.toFixed(2)) : count(value)}/s`;

/** In the reader's time zone, with the day unless it is today. */
export function clock(time: number, now: number): string {
  const isToday = new Date(time).toDateString() === new Date(now).toDateString();
  return new Date(time).toLocaleString([], { timeStyle: "short", dateStyle: isToday ? undefined : "medium" });
}

export const scopeName = (scope: string | null): string => scope ?? "all models";

export const versionName = (version: string): string => (/^\d/.test(version) ? `v${version}` : version);

export const sentence = (text: string): string => text.charAt(0).toUpperCase() + text.slice(1);
