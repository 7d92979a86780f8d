import { useEffect, useState } from "preact/hooks";
import type { DashboardState } from "../state.js";
import { get, Refusal } from "./api.js";

const POLL_MS = 1000;
const POLL_TIMEOUT_MS = 10_000;

export interface Feed {
  /** The last that arrived. */
  state: DashboardState | null;
  problem: "needs_token" | "lost" | null;
}

export function useFeed(): Feed {
  const [feed, setFeed] = useState<Feed>({ state: null, problem: null });
  useEffect(() => {
    const poll = async (): Promise<void> => {
      try {
        setFeed({ state: await get<DashboardState>("state", POLL_TIMEOUT_MS), problem: null });
      } catch (error) {
        const problem = error instanceof Refusal && error.status === 401 ? "needs_token" : "lost";
        setFeed(({ state }) => ({ state, problem }));
        // Signing in loads the page again.
        if (problem === "needs_token") return;
      }
      setTimeout(() => void poll(), POLL_MS);
    };
    void poll();
  }, []);
  return feed;
}

export interface Task {
  /** What is going on, or how the last request ended. */
  status: { text: string; isError: boolean } | null;
  /** `work` resolves to what to say afterwards, if anything. A second click meanwhile does nothing. */
  run: (doing: string, work: () => Promise<unknown>) => void;
}

export function useTask(): Task {
  const [status, setStatus] = useState<Task["status"]>(null);
  const [pending] = useState(() => new Set<string>());
  const run = async (doing: string, work: () => Promise<unknown>): Promise<void> => {
    if (pending.has(doing)) return;
    pending.add(doing);
    setStatus({ text: doing, isError: false });
    try {
      const outcome = await work();
      setStatus(typeof outcome === "string" ? { text: outcome, isError: false } : null);
    } catch (error) {
      const text =
        error instanceof Refusal ? error.message : "The dashboard's server did not finish answering.";
      setStatus({ text, isError: true });
    }
    pending.delete(doing);
  };
  return { status, run: (doing, work) => void run(doing, work) };
}
