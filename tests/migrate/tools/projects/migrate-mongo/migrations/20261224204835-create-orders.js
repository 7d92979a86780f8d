module.exports = {
  async up(db) {
    await db.createCollection("orders", { validator: { totalCents: { $type: "number" } } });
  },

  async down(db) {
    await db.collection("orders").drop();
  },
};
