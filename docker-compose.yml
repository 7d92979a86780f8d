# Test servers, on the ports of scripts/services/addresses.mjs. Start them with `npm run services:up:<name>`.
# A service that is not listed here always runs from local programs.
name: stopover-services

x-health: &health
  interval: 2s
  timeout: 10s
  retries: 90

services:
  temporal:
    image: temporalio/temporal:1.9.1
    command: server start-dev --ip 0.0.0.0 --log-level error
    ports:
      - 127.0.0.1:17233:7233
      - 127.0.0.1:18233:8233 # the web UI
    healthcheck:
      <<: *health
      test: [CMD, temporal, workflow, count, --address, "127.0.0.1:7233"]

  postgres: &postgres
    image: postgres:15.13
    command: postgres -c max_connections=200 -c shared_buffers=512MB
    shm_size: 256mb
    environment:
      POSTGRES_HOST_AUTH_METHOD: trust
      POSTGRES_INITDB_ARGS: --encoding=UTF8 --locale=C.UTF-8
    ports:
      - 127.0.0.1:15432:5432
    healthcheck:
      <<: *health
      test: [CMD, pg_isready, --host=127.0.0.1, --username=postgres]

  postgres-oldest:
    <<: *postgres
    image: postgres:12.2
    ports:
      - 127.0.0.1:15433:5432

  postgres-newest:
    <<: *postgres
    image: postgres:18.6
    ports:
      - 127.0.0.1:15434:5432

  mysql:
    image: mysql:8.4.2
    command: --innodb-buffer-pool-size=512M
    environment:
      MYSQL_ALLOW_EMPTY_PASSWORD: "1"
    ports:
      - 127.0.0.1:13306:3306
    healthcheck:
      <<: *health
      test: [CMD, mysqladmin, ping, --host=127.0.0.1]

  mariadb:
    image: mariadb:10.11.11
    command: --innodb-buffer-pool-size=512M
    environment:
      MARIADB_ALLOW_EMPTY_ROOT_PASSWORD: "1"
    ports:
      - 127.0.0.1:13307:3306
    healthcheck:
      <<: *health
      test: [CMD, healthcheck.sh, --connect, --innodb_initialized]

  redis:
    image: redis:7.0.15
    command: [redis-server, --save, ""]
    ports:
      - 127.0.0.1:16379:6379
    healthcheck:
      <<: *health
      test: [CMD, redis-cli, ping]

  # A replica set of one member, which has the same address inside the container and outside it.
  mongodb:
    image: mongo:8.0.23
    command: >-
      --port 17017 --replSet stopover --wiredTigerCacheSizeGB 1 --oplogSize 512 --quiet
      --setParameter enableTestCommands=1 --setParameter minSnapshotHistoryWindowInSeconds=5
    ports:
      - 127.0.0.1:17017:17017
    healthcheck:
      <<: *health
      test:
        - CMD
        - mongosh
        - --quiet
        - --port=17017
        - --eval
        - >-
          if (!db.hello().setName) rs.initiate({ _id: "stopover", members: [{ _id: 0, host: "127.0.0.1:17017" }] });
          quit(db.hello().isWritablePrimary ? 0 : 1)

  # MiniStack, in the versions of scripts/services/definitions/dynamodb.mjs.
  dynamodb:
    image: python:3.11.7-slim
    init: true
    command:
      - sh
      - -c
      - pip install --quiet ministack==1.5.33 hypercorn==0.18.0 botocore==1.43.106 && exec python -m ministack
    environment:
      SERVICES: dynamodb
      GATEWAY_PORT: "8000"
      LOG_LEVEL: WARNING
      IOT_MTLS_ENABLED: "0"
      SFTP_ENABLED: "0"
      AWS_EC2_METADATA_DISABLED: "true"
    ports:
      - 127.0.0.1:18000:8000
    healthcheck:
      <<: *health
      test: [CMD, bash, -c, ": </dev/tcp/127.0.0.1/8000"]

  cassandra:
    image: cassandra:5.0.9
    environment:
      MAX_HEAP_SIZE: 1G
      HEAP_NEWSIZE: 256M
      CASSANDRA_NUM_TOKENS: "1"
      JVM_EXTRA_OPTS: -Dcassandra.skip_wait_for_gossip_to_settle=0
    ports:
      - 127.0.0.1:19042:9042
    healthcheck:
      <<: *health
      test: [CMD, cqlsh, --execute, SELECT release_version FROM system.local]

  firestore:
    image: google/cloud-sdk:528.0.0-emulators
    init: true
    command: gcloud emulators firestore start --host-port=0.0.0.0:8080
    ports:
      - 127.0.0.1:18080:8080
    healthcheck:
      <<: *health
      test: [CMD, bash, -c, ": </dev/tcp/127.0.0.1/8080"]
