import { postgresRelease } from "./postgres.mjs";

export default postgresRelease("12.2");
