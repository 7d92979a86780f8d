// Starts or stops test servers by hand.
import { HOST, PORTS } from "./services/addresses.mjs";
import { start, stop } from "./services/client.mjs";

const ACTIONS = {
  async up(name) {
    const { missing, release } = await start(name, { keep: true });
    await release();
    if (missing) {
      console.error(`${name}: missing. ${missing}`);
      process.exitCode = 1;
    } else {
      console.log(`${name}: up on ${HOST}:${PORTS[name]}`);
    }
  },
  async down(name) {
    console.log(`${name}: ${(await stop(name)) ? "stopped" : "was not running"}`);
  },
};

const [action, ...names] = process.argv.slice(2);
if (Object.hasOwn(ACTIONS, action) && names.length > 0 && names.every((name) => Object.hasOwn(PORTS, name))) {
  await Promise.all(names.map(ACTIONS[action]));
} else {
  console.error(`Usage: node scripts/services.mjs up|down NAME...\nNames: ${Object.keys(PORTS).join(", ")}`);
  process.exitCode = 2;
}
