// One detached process per server. It alone signals the server, which is its own child, and it stops the
// server when nobody holds it. Requests are lines on a Unix socket: hold, keep, release, stop.
import { once } from "node:events";
import { mkdirSync, rmSync, statSync } from "node:fs";
import { createServer } from "node:net";
import { createInterface } from "node:readline";
import { setTimeout as delay } from "node:timers/promises";
import { dial } from "./client.mjs";
import { statePath } from "./folders.mjs";
import { ManagedServer } from "./managed-server.mjs";

const KEEP_MS = 12 * 60 * 60 * 1000;
const FIRST_REQUEST_MS = 30_000;
const STALE_LOCK_MS = 10_000;

const [name, definitionUrl] = process.argv.slice(2);
const { default: definition } = await import(definitionUrl);

const holders = new Set();
const send = (socket, message) => socket.write(`${JSON.stringify(message)}\n`);
const server = new ManagedServer(name, definition, (note) => {
  for (const holder of holders) send(holder, { note });
});
let outcome;
let keepTimer;
let stopping = false;

async function shutDown() {
  if (stopping) return;
  stopping = true;
  await server.stop();
  // Clients take the hang-up as the sign that the port is free.
  process.exit();
}

function stopIfIdle() {
  if (holders.size === 0 && !keepTimer) void shutDown();
}

function endKeep() {
  clearTimeout(keepTimer);
  keepTimer = undefined;
  stopIfIdle();
}

async function hold(socket, keep) {
  holders.add(socket);
  outcome ??= server.start().then(
    () => {
      void server.ended.then(shutDown);
      return {};
    },
    (error) => ({ missing: error.message }),
  );
  const result = await outcome;
  if (stopping) {
    send(socket, { missing: "It was stopped while it started." });
    return;
  }
  if (keep && !result.missing) {
    clearTimeout(keepTimer);
    keepTimer = setTimeout(endKeep, KEEP_MS);
  }
  send(socket, result);
}

function serve(socket) {
  const letGo = () => {
    if (holders.delete(socket)) stopIfIdle();
  };
  socket.on("close", letGo).on("error", letGo);
  createInterface({ input: socket })
    .on("error", letGo)
    .on("line", (request) => {
      if (stopping) return;
      if (request === "stop") void shutDown();
      else if (request !== "release") void hold(socket, request === "keep");
      else {
        letGo();
        if (!stopping) socket.end();
      }
    });
}

/** Replacing a dead supervisor's socket takes three steps, so rivals take turns. */
async function exclusively(action) {
  const lock = statePath(`${name}.lock`);
  for (;;) {
    try {
      mkdirSync(lock);
      break;
    } catch (error) {
      if (error.code !== "EEXIST") throw error;
      const since = statSync(lock, { throwIfNoEntry: false })?.mtimeMs ?? Date.now();
      if (Date.now() - since > STALE_LOCK_MS) rmSync(lock, { recursive: true, force: true });
      await delay(25);
    }
  }
  try {
    return await action();
  } finally {
    rmSync(lock, { recursive: true, force: true });
  }
}

const listening = await exclusively(async () => {
  const rival = await dial(name);
  if (rival) return false;
  const path = statePath(`${name}.sock`);
  rmSync(path, { force: true });
  await once(createServer(serve).listen(path), "listening");
  return true;
});
if (!listening) process.exit();

for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => void shutDown());
setTimeout(stopIfIdle, FIRST_REQUEST_MS);
process.stdout.on("error", stopIfIdle).write("listening\n");
