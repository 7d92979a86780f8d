CREATE TABLE public.orders (
    id integer NOT NULL,
    customer_id integer NOT NULL,
    total_cents integer NOT NULL
);

CREATE VIEW public.customer_totals AS
 SELECT orders.customer_id,
    sum(orders.total_cents) AS total_cents
   FROM public.orders
  GROUP BY orders.customer_id;

CREATE TABLE public.customers (
    id integer NOT NULL,
    email text NOT NULL,
    name text
);

CREATE TABLE public.flyway_schema_history (
    installed_rank integer NOT NULL,
    version character varying(50),
    description character varying(200) NOT NULL,
    type character varying(20) NOT NULL,
    script character varying(1000) NOT NULL,
    checksum integer,
    installed_by character varying(100) NOT NULL,
    installed_on timestamp without time zone DEFAULT now() NOT NULL,
    execution_time integer NOT NULL,
    success boolean NOT NULL
);

INSERT INTO public.flyway_schema_history VALUES (1, '1', 'create customers', 'SQL', 'V1__create_customers.sql', -1230629637, 'postgres', '2026-12-24 20:50:14.762799', 26, true);
INSERT INTO public.flyway_schema_history VALUES (2, '1.1', 'add customer name', 'SQL', 'V1.1__add_customer_name.sql', -1346141535, 'postgres', '2026-12-24 20:50:14.877031', 11, true);
INSERT INTO public.flyway_schema_history VALUES (3, '2', 'create orders', 'SQL', 'billing/V2__create_orders.sql', 1347838496, 'postgres', '2026-12-24 20:50:14.915349', 13, true);
INSERT INTO public.flyway_schema_history VALUES (4, NULL, 'customer totals', 'SQL', 'R__customer_totals.sql', -1393097110, 'postgres', '2026-12-24 20:50:14.945438', 3, true);
INSERT INTO public.flyway_schema_history VALUES (5, '3', 'index placed at', 'SQL', 'V3__index_placed_at.sql', -1843183694, 'postgres', '2026-12-24 20:51:04.73699', 23, false);

ALTER TABLE ONLY public.customers
    ADD CONSTRAINT customers_pkey PRIMARY KEY (id);

ALTER TABLE ONLY public.flyway_schema_history
    ADD CONSTRAINT flyway_schema_history_pk PRIMARY KEY (installed_rank);

ALTER TABLE ONLY public.orders
    ADD CONSTRAINT orders_pkey PRIMARY KEY (id);

CREATE INDEX flyway_schema_history_s_idx ON public.flyway_schema_history USING btree (success);

ALTER TABLE ONLY public.orders
    ADD CONSTRAINT orders_customer_id_fkey FOREIGN KEY (customer_id) REFERENCES public.customers(id);
