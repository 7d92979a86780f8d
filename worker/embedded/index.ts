export {
  acquireEmbeddedServer,
  findEmbeddedServer,
  findEmbeddedUi,
  hasEmbeddedState,
  type EmbeddedServerOptions,
} from "./acquire.js";
