import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { entriesOf, findProgram } from "./programs.mjs";

/** Quick to start and light on a small machine. */
export const SMALL_JVM = [
  "-Dfile.encoding=UTF-8",
  "-Xmx1g",
  "-XX:+UseSerialGC",
  "-XX:TieredStopAtLevel=1",
  "-Djava.net.preferIPv4Stack=true",
];

function majorVersion(java) {
  const { stderr } = spawnSync(java, ["-version"], { encoding: "utf8" });
  return Number(/version "(\d+)/.exec(stderr ?? "")?.[1]);
}

/** The first installed Java whose major version `fits`. */
export function requireJava(fits) {
  const homes = [
    process.env.JAVA_HOME,
    ...entriesOf("/usr/lib/jvm", /^[^.]/),
    ...entriesOf("/opt/homebrew/opt", /^openjdk/),
    ...entriesOf("/usr/local/opt", /^openjdk/),
  ];
  const java = [findProgram("java"), ...homes.map((home) => home && join(home, "bin/java"))].find(
    (candidate) => candidate && fits(majorVersion(candidate)),
  );
  if (!java)
    throw new Error("No Java that fits is installed. Start Docker, or install Java 17 and set JAVA_HOME.");
  return java;
}
