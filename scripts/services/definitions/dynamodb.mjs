import { join } from "node:path";
import { fromPyPI } from "../downloads.mjs";

const MINISTACK = ["ministack==1.5.33", "hypercorn==0.18.0", "botocore==1.43.106"];

export default {
  async local(context) {
    const { host, port, data } = context;
    return {
      command: [join(await fromPyPI(context, MINISTACK), "bin/python"), "-m", "ministack"],
      env: {
        SERVICES: "dynamodb",
        GATEWAY_PORT: String(port),
        LOG_LEVEL: "WARNING",
        PYTHONUTF8: "1",
        // By default MiniStack binds every address, opens more ports and uses the Docker engine.
        BIND_HOST: host,
        IOT_MTLS_ENABLED: "0",
        SFTP_ENABLED: "0",
        DOCKER_HOST: `unix://${join(data, "absent.sock")}`,
        AWS_EC2_METADATA_DISABLED: "true",
      },
    };
  },
};
