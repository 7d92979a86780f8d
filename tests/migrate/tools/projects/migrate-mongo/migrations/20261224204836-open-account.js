module.exports = {
  async up(db, client) {
    await client.withSession((session) =>
      session.withTransaction(async () => {
        await db.collection("customers").insertOne({ _id: "shop", email: "shop@example.com" }, { session });
        await db.collection("orders").insertOne({ customerId: "shop", totalCents: 0 }, { session });
      }),
    );
  },

  async down(db) {
    await db.collection("orders").deleteMany({ customerId: "shop" });
    await db.collection("customers").deleteOne({ _id: "shop" });
  },
};
