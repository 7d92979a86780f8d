import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Server, type Socket } from "node:net";
import { HOST } from "../../scripts/services/addresses.mjs";

/** Long enough for others to write on top of a write whose sender has heard nothing. */
const SILENCE_MS = 400;

/** Text that only a request to write a document, or a lease, holds. */
const MARKERS = { document: "trail", lease: "acquiredAt" };

export interface Trap {
  /** The clients whose names start with this. */
  who: "worker" | "writer";
  write: keyof typeof MARKERS;
  /** `late`: the connection is cut first, and the database gets the request afterwards. */
  cut?: "before" | "after" | "late";
}

function holds(data: Buffer, text: string) {
  return data.includes(text) || data.includes(Buffer.from(text).toString("hex"));
}

/** A proxy on loopback for each client of the database, which can catch a write on its way. */
export class Network {
  readonly #servers: Server[] = [];
  readonly #sockets = new Set<Socket>();
  #armed: (Trap & { sprung(client: string): void }) | undefined;

  /** `commit`: the request that makes a write land, if that is a later one than the write. */
  constructor(
    private readonly databasePort: number,
    private readonly commit: string | undefined,
    private readonly onLate: (client: string) => void,
  ) {}

  /** Resolves to the port for this client. */
  async open(client: string) {
    const server = createServer({ noDelay: true }, (socket) => this.#relay(client, socket));
    this.#servers.push(server);
    await once(server.listen(0, HOST), "listening");
    return (server.address() as AddressInfo).port;
  }

  /** Resolves to the client whose write was caught. */
  catchWrite(trap: Trap) {
    return new Promise<string>((sprung) => (this.#armed = { ...trap, sprung }));
  }

  disarm() {
    this.#armed = undefined;
  }

  close() {
    for (const server of this.#servers) server.close();
    for (const socket of this.#sockets) socket.destroy();
  }

  #relay(client: string, near: Socket) {
    const far = connect({ port: this.databasePort, host: HOST, noDelay: true });
    let cut: Trap["cut"];
    let marked: Trap | undefined;
    for (const socket of [near, far]) {
      this.#sockets.add(socket);
      socket.on("error", () => undefined).on("close", () => this.#sockets.delete(socket));
    }
    near.on("close", () => cut === "late" || far.end());
    far.on("close", () => near.destroy());

    near.on("data", (data: Buffer) => {
      const trap = this.#armed;
      if (!cut && trap && client.startsWith(trap.who)) {
        if (holds(data, MARKERS[trap.write])) marked = trap;
        if (marked === trap && (!this.commit || data.includes(this.commit))) {
          this.disarm();
          cut = trap.cut;
          if (cut === "late") this.onLate(client);
          trap.sprung(client);
        }
      }
      if (cut !== "before" && cut !== "late") return void far.write(data);
      near.destroy();
      if (cut === "late")
        setTimeout(() => far.write(data, () => setTimeout(() => far.end(), SILENCE_MS)), SILENCE_MS);
    });
    far.on("data", (data: Buffer) => {
      if (!cut) near.write(data);
      else if (cut === "after") setTimeout(() => near.destroy(), SILENCE_MS);
    });
  }
}
