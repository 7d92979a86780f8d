import type { Action, ActionInput } from "../state.js";

// Unlike a cookie, this is never sent by itself, nor to another port of the host.
const TOKEN_KEY = "stopover-token";

/** The server answered, and said no. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

export function saveToken(token: string): void {
  sessionStorage.setItem(TOKEN_KEY, token);
}

export function hasToken(): boolean {
  return sessionStorage.getItem(TOKEN_KEY) !== null;
}

async function request(path: string, init: RequestInit = {}): Promise<Response> {
  const token = sessionStorage.getItem(TOKEN_KEY);
  const headers = { "Content-Type": "application/json", ...(token && { Authorization: `Bearer ${token}` }) };
  const response = await fetch(`api/${path}`, { ...init, headers });
  if (response.ok) return response;
  const { error } = (await response.json().catch(() => ({}))) as { error?: string };
  throw new Refusal(response.status, error ?? `The server answered with status ${response.status}.`);
}

export async function get<T>(path: string, timeoutMs = 60_000): Promise<T> {
  return (await request(path, { signal: AbortSignal.timeout(timeoutMs) })).json() as Promise<T>;
}

export async function act<T>(action: Action, input: ActionInput): Promise<T> {
  return (await request(action, { method: "POST", body: JSON.stringify(input) })).json() as Promise<T>;
}

/** A plain link could not carry the token. */
export async function download(name: string): Promise<void> {
  const href = URL.createObjectURL(await (await request(name)).blob());
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
