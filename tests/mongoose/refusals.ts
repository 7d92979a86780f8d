import { expect, it } from "vitest";
import { stampVersion } from "../../src/mongoose/index.js";
import { type Mongoose, priceModel } from "./application.js";

/** Set-ups in which a version would be missed or wrong. None needs a server. */
export function refusals(mongoose: () => Mongoose) {
  const options = { model: priceModel() };
  const isolated = () => new (mongoose().Mongoose)({ autoCreate: false, autoIndex: false });

  it("refuses a version field that Mongoose would fill, hide or use", () => {
    const own = isolated();
    const declared = (sv: object) => () => new own.Schema({ sv }).plugin(stampVersion, options);
    expect(declared({ type: Number, default: 2 })).toThrow('"sv" is declared with a default');
    expect(declared({ type: Number, select: false })).toThrow("select: false");
    expect(declared({ type: Number, immutable: true })).toThrow("immutable");
    const late = new own.Schema({}).plugin(stampVersion, options).add({ sv: { type: Number, default: 2 } });
    expect(() => own.model("Late", late)).toThrow("a default");
    const model = priceModel("item", { versionField: "__v" });
    expect(() => new own.Schema({}).plugin(stampVersion, { model })).toThrow("a meaning of its own");
  });

  it("refuses options that name no Stopover model", () => {
    const own = isolated();
    const given = (value: unknown) => () => new own.Schema({}).plugin(stampVersion, value as never);
    for (const none of [undefined, {}, options.model]) expect(given(none)).toThrow("needs a Stopover model");
    expect(given({ modle: options.model })).toThrow("modle");
    expect(given({ model: own.model("Own", new own.Schema({})) })).toThrow("must be a Stopover model");
    expect(given({ discriminators: { book: undefined } })).toThrow('discriminators["book"]');
  });

  it("refuses to be global, or to be added twice", () => {
    const [first, second, third] = [isolated(), isolated(), isolated()];
    first.plugin(stampVersion as never, options);
    expect(() => first.model("Any", new first.Schema({}))).toThrow("global plugin");
    const connection = second.createConnection().plugin(stampVersion, options);
    expect(() => connection.model("Any", new second.Schema({}))).toThrow("global plugin");
    const schema = new third.Schema({}).plugin(stampVersion, options);
    expect(() => schema.plugin(stampVersion, { model: priceModel("other") })).toThrow("already");
  });

  it("refuses a discriminator's schema, and says what to do", () => {
    const own = isolated();
    const Base = own.model("Base", new own.Schema({}));
    expect(() => Base.discriminator("book", new own.Schema({}).plugin(stampVersion, options))).toThrow(
      '{ discriminators: { "book": model } }',
    );
  });
}
