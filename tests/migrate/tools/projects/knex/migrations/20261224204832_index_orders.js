exports.config = { transaction: false };

exports.up = function (knex) {
  return knex.raw("CREATE INDEX CONCURRENTLY orders_customer_id ON orders (customer_id)");
};

exports.down = function (knex) {
  return knex.raw("DROP INDEX CONCURRENTLY orders_customer_id");
};
