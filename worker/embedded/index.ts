export {
  acquireEmbeddedServer,
  findEmbeddedServer,
  findEmbeddedUi,
  hasEmbeddedState,
  type EmbeddedServer,
  type EmbeddedServerOptions,
} from "./acquire.js";
