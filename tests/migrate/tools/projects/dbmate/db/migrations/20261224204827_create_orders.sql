-- migrate:up
CREATE TABLE orders (
  id integer PRIMARY KEY,
  customer_id integer NOT NULL REFERENCES customers (id),
  total_cents integer NOT NULL
);

-- migrate:down
DROP TABLE orders;
