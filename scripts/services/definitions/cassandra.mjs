import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { fromMaven } from "../downloads.mjs";
import { requireJava, SMALL_JVM } from "../java.mjs";
import { entriesOf } from "../programs.mjs";

/** The JDK's internals that Cassandra reaches into, by module. */
const OPENED_PACKAGES = {
  "java.base": `java.io java.lang java.lang.module java.lang.reflect java.math java.net java.nio java.util
    java.util.concurrent java.util.concurrent.atomic jdk.internal.loader jdk.internal.math jdk.internal.misc
    jdk.internal.module jdk.internal.ref jdk.internal.reflect jdk.internal.util.jar sun.nio.ch`,
  "java.management.rmi": "com.sun.jmx.remote.internal.rmi",
  "java.rmi": "sun.rmi.registry sun.rmi.server",
  "java.sql": "java.sql",
  "jdk.management": "com.sun.management.internal",
  "jdk.unsupported": "sun.misc",
};

const LOGGING = `<configuration>
  <appender name="console" class="ch.qos.logback.core.ConsoleAppender">
    <encoder><pattern>%date %level %message%n</pattern></encoder>
  </appender>
  <root level="WARN"><appender-ref ref="console" /></root>
</configuration>`;

function singleNode(host, port) {
  const gossipPort = port + 1;
  return {
    cluster_name: "stopover",
    listen_address: host,
    rpc_address: host,
    native_transport_port: port,
    storage_port: gossipPort,
    seed_provider: [
      {
        class_name: "org.apache.cassandra.locator.SimpleSeedProvider",
        parameters: [{ seeds: `${host}:${gossipPort}` }],
      },
    ],
    endpoint_snitch: "SimpleSnitch",
    partitioner: "org.apache.cassandra.dht.Murmur3Partitioner",
    num_tokens: 1,
    initial_token: "0",
    commitlog_sync: "periodic",
    commitlog_sync_period: "10s",
    auto_snapshot: false,
  };
}

export default {
  async local(context) {
    const { host, port, data } = context;
    const java = requireJava((version) => version === 11 || version === 17);
    const jars = await fromMaven(context, "org.apache.cassandra:cassandra-all:5.0.9");
    const [config, logging, triggers] = ["cassandra.yaml", "logback.xml", "triggers"].map((name) =>
      join(data, name),
    );
    // JSON is valid YAML.
    writeFileSync(config, JSON.stringify(singleNode(host, port), null, 2));
    writeFileSync(logging, LOGGING);
    mkdirSync(triggers);
    const properties = {
      "logback.configurationFile": logging,
      "cassandra-foreground": "yes",
      "cassandra.config": pathToFileURL(config).href,
      "cassandra.storagedir": data,
      "cassandra.triggers_dir": triggers,
      // A lone node has no peers to wait for.
      "cassandra.ring_delay_ms": 0,
      "cassandra.shutdown_announce_in_ms": 0,
      "cassandra.skip_wait_for_gossip_to_settle": 0,
      "cassandra.superuser_setup_delay_ms": 0,
    };
    return {
      command: [
        java,
        ...SMALL_JVM,
        `-javaagent:${entriesOf(jars, /^jamm-.*\.jar$/)[0]}`,
        ...Object.entries(OPENED_PACKAGES).flatMap(([module, names]) =>
          names.split(/\s+/).map((name) => `--add-opens=${module}/${name}=ALL-UNNAMED`),
        ),
        ...Object.entries(properties).map(([name, value]) => `-D${name}=${value}`),
        "-cp",
        join(jars, "*"),
        "org.apache.cassandra.service.CassandraDaemon",
      ],
    };
  },
};
