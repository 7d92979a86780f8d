// The application's next release. It writes phone numbers as strings, and the plugin marks its new users as version 2.
import mongoose from "mongoose";
import { stampVersion } from "stopover/mongoose";
import { userModel } from "./version-2.js";

const schema = new mongoose.Schema(
  {
    name: { type: String, required: true },
    phone: String,
    balance: mongoose.Schema.Types.Decimal128,
    joined: Date,
    addresses: [{ city: String }],
  },
  // With `bump` in the config, a save() from before the backfill's write fails instead of undoing it.
  { optimisticConcurrency: true },
);
schema.plugin(stampVersion, { model: userModel });
const User = mongoose.model("User", schema);

await mongoose.connect(process.env.MONGODB_URI ?? "mongodb://localhost/stopover-example");
await User.create({ name: "Katherine Johnson", phone: "757 555 0118", balance: "3.00", joined: new Date() });

// An old user that is loaded and saved stays at version 1, so the backfill still finds it.
const grace = await User.findOne({ name: /Hopper/ }).orFail();
grace.name = "Grace Brewster Hopper";
await grace.save();
await mongoose.disconnect();
