import { Option } from "commander";
import {
  anyDatabaseOption,
  type DatabaseFlags,
  type SettingFlags,
  settingOptions,
  settingsOf,
} from "../arguments.js";
import type { CliCommand } from "../command.js";
import { outOfOrderOption } from "./files.js";

interface DeployFlags extends SettingFlags, DatabaseFlags {
  allowOutOfOrder?: boolean;
  detach?: boolean;
  worker?: boolean;
  cancel?: boolean;
}

export const deployCommand: CliCommand<DeployFlags> = {
  name: "deploy",
  description: "apply the pending files, backfill and check the gate, as one durable workflow",
  options: [
    ...settingOptions(),
    outOfOrderOption(),
    new Option("--detach", "start the workflow and return").conflicts("worker"),
    new Option("--worker", "serve the workflow from this process too"),
    anyDatabaseOption().conflicts("worker"),
    new Option("--cancel", "end the deploy that is going").conflicts(["detach", "worker"]),
  ],

  async run({ options, loadConfig }) {
    const loaded = await loadConfig();
    const { cancelDeploy, detachDeploy, followDeploy, prepareDeploy } = await import("../deploy/workflow.js");
    if (options.cancel) return cancelDeploy(loaded, options);
    const deploy = await prepareDeploy(
      loaded,
      settingsOf(options, settingOptions()),
      options.allowOutOfOrder,
    );
    return options.detach ? detachDeploy(deploy, options) : followDeploy(deploy, options);
  },
};
