import { postgresRelease } from "./postgres.mjs";

export default postgresRelease("18.6");
