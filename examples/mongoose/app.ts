// An application that knows nothing of Stopover. Running it gives the collection `users` some documents.
import mongoose from "mongoose";

const User = mongoose.model(
  "User",
  new mongoose.Schema({
    name: { type: String, required: true },
    phone: mongoose.Schema.Types.Mixed,
    balance: mongoose.Schema.Types.Decimal128,
    joined: Date,
    addresses: [{ city: String }],
  }),
);

await mongoose.connect(process.env.MONGODB_URI ?? "mongodb://localhost/stopover-example");
await User.create([
  {
    name: "Ada Lovelace",
    phone: "020 7946 0018",
    balance: "10.50",
    joined: new Date("2021-03-01"),
    addresses: [{ city: "London" }],
  },
  // An early release stored phone numbers as numbers.
  { name: "Grace Hopper", phone: 5550142, balance: "0.00", joined: new Date("2019-12-09") },
  { name: "Alan Turing", balance: "7.25", joined: new Date("2023-06-23") },
]);
await mongoose.disconnect();
