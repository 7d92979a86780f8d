-- migrate:up
ALTER TABLE orders ADD COLUMN note text;

-- migrate:down
ALTER TABLE orders DROP COLUMN note;

-- migrate:up
ALTER TABLE customers ADD COLUMN note text;

-- migrate:down
ALTER TABLE customers DROP COLUMN note;
