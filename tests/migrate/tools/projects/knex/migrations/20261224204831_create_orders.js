exports.up = async function (knex) {
  await knex.schema.createTable("orders", (table) => {
    table.increments("id");
    table.integer("customer_id").notNullable().references("customers.id");
    table.integer("total_cents").notNullable();
  });
  await knex("customers").insert({ email: "shop@example.com" });
};

exports.down = async function (knex) {
  await knex.schema.dropTable("orders");
  await knex("customers").where({ email: "shop@example.com" }).delete();
};
