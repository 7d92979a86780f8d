import { writeFileSync } from "node:fs";

// Taken out of the environment so that a Vitest run inside a test cannot write there.
const countsFile = process.env.STOPOVER_COUNTS_FILE;
delete process.env.STOPOVER_COUNTS_FILE;

/** Names what was skipped, fails the run for it when CI=true, and leaves the counts for .ci/run. */
export default class SummaryReporter {
  #namePattern;

  onInit(vitest) {
    this.#namePattern = vitest.config.testNamePattern;
  }

  onTestRunEnd(modules, unhandledErrors) {
    const tests = (state) => modules.flatMap((module) => [...module.children.allTests(state)]);
    // A file that does not load, or a hook that throws, fails no single test.
    const broken = modules
      .flatMap((module) => [module, ...module.children.allSuites()])
      .filter((suite) => suite.errors().length > 0);
    let failed = tests("failed").length + broken.length + unhandledErrors.length;

    const skipped = [...tests("skipped"), ...tests("pending")].filter((test) => this.#wasAskedFor(test));
    if (skipped.length > 0) {
      console.log("Skipped:");
      for (const test of skipped) console.log(`  ${test.module.relativeModuleId} > ${test.fullName}`);
      if (process.env.CI === "true") {
        console.log("With CI=true a skipped test is a failure.");
        failed += skipped.length;
        process.exitCode = 1;
      }
    }
    if (countsFile) writeFileSync(countsFile, `${tests("passed").length} ${failed}\n`);
  }

  #wasAskedFor(test) {
    return !this.#namePattern || this.#namePattern.test(test.fullName.replaceAll(" > ", " "));
  }
}
