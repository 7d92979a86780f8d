// Talks to the supervisors. An open connection is a hold on the server, so a holder that dies lets go.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, openSync } from "node:fs";
import { connect } from "node:net";
import { createInterface } from "node:readline";
import { setTimeout as delay } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { statePath } from "./folders.mjs";

const SUPERVISOR = fileURLToPath(new URL("supervisor.mjs", import.meta.url));

/** @typedef {{ missing?: string, release: () => Promise<void> }} Hold `missing` is the cause and the remedy. */

/** A connection to the service's supervisor, or undefined when none runs. */
export async function dial(name) {
  const socket = connect(statePath(`${name}.sock`));
  try {
    await once(socket, "connect");
  } catch (error) {
    if (["ENOENT", "ECONNREFUSED", "ECONNRESET"].includes(error.code)) return undefined;
    throw error;
  }
  return socket.on("error", () => socket.destroy());
}

/** @returns {Promise<Hold | undefined>} undefined when the supervisor ended without an answer. */
function ask(socket, name, request) {
  const closed = new Promise((resolve) => socket.once("close", () => resolve(undefined)));
  const release = async () => {
    socket.write("release\n");
    await closed;
  };
  const answered = new Promise((resolve) => {
    createInterface({ input: socket })
      .on("error", () => socket.destroy())
      .on("line", (line) => {
        const { note, missing } = JSON.parse(line);
        if (note) console.error(`${name}: ${note}`);
        else resolve({ missing, release });
      });
  });
  socket.write(`${request}\n`);
  return Promise.race([answered, closed]);
}

async function launchSupervisor(name, definition) {
  const log = openSync(statePath(`${name}.log`), "a");
  const child = spawn(process.execPath, [SUPERVISOR, name, definition.href], {
    cwd: "/",
    detached: true,
    stdio: ["ignore", "pipe", log],
  });
  closeSync(log);
  // It writes once it listens, and exits if another supervisor was first.
  await Promise.race([once(child.stdout, "data"), once(child, "exit")]);
  child.stdout.destroy();
  child.unref();
}

/** Holds a server that is already up. Starts nothing. */
export async function holdIfRunning(name) {
  const socket = await dial(name);
  return socket && ask(socket, name, "hold");
}

/**
 * Holds a server, starting it if need be. It stops with its last hold, unless someone asked to `keep` it.
 * @returns {Promise<Hold>}
 */
export async function start(name, options = {}) {
  const { keep = false, definition = new URL(`definitions/${name}.mjs`, import.meta.url) } = options;
  // A supervisor that is shutting down hangs up, and the next attempt starts a new one.
  for (let attempt = 0; attempt < 5; attempt++) {
    let socket = await dial(name);
    if (!socket) {
      await launchSupervisor(name, definition);
      socket = await dial(name);
    }
    const hold = socket && (await ask(socket, name, keep ? "keep" : "hold"));
    if (hold) return hold;
    await delay(100);
  }
  return {
    missing: `Its supervisor did not start. See ${statePath(`${name}.log`)}.`,
    release: async () => {},
  };
}

/** Stops a server whoever holds it, and deletes its data. Resolves to whether one was running. */
export async function stop(name) {
  const socket = await dial(name);
  if (socket) await ask(socket, name, "stop");
  return socket !== undefined;
}
