export {
  acquireEmbeddedServer,
  findEmbeddedServer,
  type EmbeddedServer,
  type EmbeddedServerOptions,
} from "./acquire.js";
