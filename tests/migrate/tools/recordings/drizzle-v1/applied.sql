CREATE SCHEMA drizzle;

CREATE TABLE drizzle.__drizzle_migrations (
    id integer NOT NULL,
    hash text NOT NULL,
    created_at bigint,
    name text,
    applied_at timestamp with time zone DEFAULT now()
);

CREATE SEQUENCE drizzle.__drizzle_migrations_id_seq
    AS integer
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;

ALTER SEQUENCE drizzle.__drizzle_migrations_id_seq OWNED BY drizzle.__drizzle_migrations.id;

CREATE TABLE public.customers (
    id integer NOT NULL,
    email text NOT NULL
);

CREATE TABLE public.orders (
    id integer NOT NULL,
    customer_id integer NOT NULL,
    total_cents integer NOT NULL
);

ALTER TABLE ONLY drizzle.__drizzle_migrations ALTER COLUMN id SET DEFAULT nextval('drizzle.__drizzle_migrations_id_seq'::regclass);

INSERT INTO drizzle.__drizzle_migrations VALUES (1, '98139c43c68ebf90d521ec243cebdbc07401c03044ae35a0e3498dd0d9a588e9', 1798145324000, '20261224204844_create_customers', '2026-12-24 20:48:47.590329+00');
INSERT INTO drizzle.__drizzle_migrations VALUES (2, '93b0f338f2d025ca9ce2e52f88531cc50222630a6112c900a2a51c2cfc7416cf', 1798145325000, '20261224204845_create_orders', '2026-12-24 20:48:47.590329+00');
INSERT INTO drizzle.__drizzle_migrations VALUES (3, 'a47c513f38207ce4cb1b1fdb7f41a90508cfab8011ef2d6541b81385c4918b0d', 1798145327000, '20261224204847_seed_shop', '2026-12-24 20:48:47.590329+00');

INSERT INTO public.customers VALUES (1, 'shop@example.com');

SELECT pg_catalog.setval('drizzle.__drizzle_migrations_id_seq', 3, true);

ALTER TABLE ONLY drizzle.__drizzle_migrations
    ADD CONSTRAINT __drizzle_migrations_pkey PRIMARY KEY (id);

ALTER TABLE ONLY public.customers
    ADD CONSTRAINT customers_pkey PRIMARY KEY (id);

ALTER TABLE ONLY public.orders
    ADD CONSTRAINT orders_pkey PRIMARY KEY (id);

ALTER TABLE ONLY public.orders
    ADD CONSTRAINT orders_customer_id_customers_id_fkey FOREIGN KEY (customer_id) REFERENCES public.customers(id);
