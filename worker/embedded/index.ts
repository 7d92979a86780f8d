export {
  acquireEmbeddedServer,
  findEmbeddedServer,
  hasEmbeddedState,
  type EmbeddedServer,
  type EmbeddedServerOptions,
} from "./acquire.js";
