exports.up = function (knex) {
  return knex.schema.createTable("customers", (table) => {
    table.increments("id");
    table.text("email").notNullable();
  });
};

exports.down = function (knex) {
  return knex.schema.dropTable("customers");
};
