CREATE TABLE public."Customer" (
    id integer NOT NULL,
    email text NOT NULL
);

CREATE TABLE public."Order" (
    id integer NOT NULL,
    "customerId" integer NOT NULL,
    "totalCents" integer NOT NULL
);

CREATE TABLE public._prisma_migrations (
    id character varying(36) NOT NULL,
    checksum character varying(64) NOT NULL,
    finished_at timestamp with time zone,
    migration_name character varying(255) NOT NULL,
    logs text,
    rolled_back_at timestamp with time zone,
    started_at timestamp with time zone DEFAULT now() NOT NULL,
    applied_steps_count integer DEFAULT 0 NOT NULL
);

INSERT INTO public._prisma_migrations VALUES ('c4d32a74-23b8-4264-aa17-0acbd8b55ee1', '5cd9ddfbba515d54c243c9402481552f19d9d1d0e9eda3ace4a911546343d6ad', '2026-12-24 21:15:12.233+00', '20261224205228_create_customers', NULL, NULL, '2026-12-24 21:15:12.222+00', 1);
INSERT INTO public._prisma_migrations VALUES ('27d35885-052f-4740-b030-a40abf2aaabe', '5e9648103097529e9e6fdda42e05dde36e29d9ead8d74cbf4dcdc0f2bdf26fa6', '2026-12-24 21:15:12.249+00', '20261224205240_create_orders', NULL, NULL, '2026-12-24 21:15:12.234+00', 1);
INSERT INTO public._prisma_migrations VALUES ('7936bd65-9d2a-4bce-a97b-30dadcbd6a65', '75aae1092684f8f3b2c29a3efc2e132ab69fff3597e9e2555f2526dc37ed2ed9', '2026-12-24 21:15:12.258+00', '20261224205252_index_orders', NULL, NULL, '2026-12-24 21:15:12.251+00', 1);
INSERT INTO public._prisma_migrations VALUES ('ae705898-3895-4b76-8388-3b480a91468d', '1f0175d8f32d14bf7f231be0a3065bf6be96a7711d29f0773394df214183dd44', NULL, '20261224205300_fill_totals', 'external connector error
Error accessing result set, column not found: total
   0: sql_schema_connector::apply_migration::apply_script
           with migration_name="20261224205300_fill_totals"
             at schema-engine/connectors/sql-schema-connector/src/apply_migration.rs:113
   1: schema_commands::commands::apply_migrations::Applying migration
           with migration_name="20261224205300_fill_totals"
             at schema-engine/commands/src/commands/apply_migrations.rs:95
   2: schema_engine_wasm::wasm::engine::ApplyMigrations
             at schema-engine/schema-engine-wasm/src/wasm/engine.rs:167', NULL, '2026-12-24 21:15:31.434+00', 0);

ALTER TABLE ONLY public."Customer"
    ADD CONSTRAINT "Customer_pkey" PRIMARY KEY (id);

ALTER TABLE ONLY public."Order"
    ADD CONSTRAINT "Order_pkey" PRIMARY KEY (id);

ALTER TABLE ONLY public._prisma_migrations
    ADD CONSTRAINT _prisma_migrations_pkey PRIMARY KEY (id);

CREATE INDEX "Order_customerId_idx" ON public."Order" USING btree ("customerId");

ALTER TABLE ONLY public."Order"
    ADD CONSTRAINT "Order_customerId_fkey" FOREIGN KEY ("customerId") REFERENCES public."Customer"(id) ON UPDATE CASCADE ON DELETE RESTRICT;

