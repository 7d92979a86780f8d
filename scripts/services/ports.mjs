import { once } from "node:events";
import { connect } from "node:net";

/** Whether something accepts connections there. */
export async function accepts(host, port) {
  const socket = connect(port, host);
  try {
    await once(socket, "connect");
    return true;
  } catch {
    return false;
  } finally {
    socket.destroy();
  }
}
