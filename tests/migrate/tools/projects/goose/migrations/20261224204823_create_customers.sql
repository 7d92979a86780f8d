-- +goose Up
CREATE TABLE customers (
  id integer PRIMARY KEY,
  email text NOT NULL
);

-- +goose StatementBegin
CREATE FUNCTION lower_email() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
  NEW.email := lower(NEW.email);
  RETURN NEW;
END;
$$;
-- +goose StatementEnd

CREATE TRIGGER lower_email BEFORE INSERT ON customers FOR EACH ROW EXECUTE FUNCTION lower_email();

-- +goose Down
DROP TABLE customers;
DROP FUNCTION lower_email();
