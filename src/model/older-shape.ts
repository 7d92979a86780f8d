import { hasCode, pathOf, UnstorableValueError, type ValidationError } from "../errors.js";
import { ownField, setField } from "../support/collections.js";
import { formatPath, listOf } from "../support/text.js";
import { copyOf, type Fields, findDifference, isPlainObject } from "../support/values.js";
import type { Draft } from "./layout.js";
import { withSkipReason } from "./skip-reason.js";
import type { VersionChain } from "./version-chain.js";

/** A stored document at an older version, with the latest shape that reads give for it. */
export interface Precedent {
  shape: unknown;
  value: Fields;
}

/** Turns the latest shape into an older one that reads back equal, or refuses with the fields named. */
export class OlderShape {
  constructor(
    private readonly chain: VersionChain,
    private readonly version: number,
  ) {}

  async fromScratch(value: Fields): Promise<Draft> {
    const draft = await this.#readBack(await this.#revert(value));
    this.#refuse(
      differencesOf(value, draft.value),
      `wait until documents are stored at version ${this.chain.latest}`,
    );
    return draft;
  }

  /**
   * For a downward run. It starts from the stored shape, which may have fields that the latest has dropped.
   * With `allowLoss`, the draft's value is what is left of `value`.
   */
  async lower({ shape, value }: Precedent, from: number, allowLoss = false): Promise<Draft> {
    const { chain, version } = this;
    const draft = await this.#readBack(await chain.convert(copyOf(shape), from, version));
    const lost = new Set(differencesOf(value, draft.value));
    if (from < chain.latest) {
      const restored = await chain.convert(copyOf(draft.data), version, from);
      for (const path of differencesOf(shape, restored)) lost.add(path);
    }
    if (!allowLoss) this.#refuse([...lost], "allow the loss");
    return { ...draft, lost: [...lost] };
  }

  /**
   * Changes only what the write changes. The older shape may have fields that the latest has dropped: old code
   * still uses them, and `revert` could only guess them.
   */
  async onto(precedent: Precedent, value: Fields): Promise<Draft> {
    if (!findDifference(precedent.value, value)) {
      return { version: this.version, data: await this.#check(precedent.shape), value };
    }
    try {
      const [before, after] = [await this.#revert(precedent.value), await this.#revert(value)];
      const draft = await this.#readBack(applyChange(before, after, precedent.shape));
      if (!findDifference(value, draft.value)) return draft;
    } catch {
      // The plain revert below succeeds, or fails with the better message.
    }
    return this.fromScratch(value);
  }

  #refuse(lost: string[], otherRemedy: string): void {
    if (lost.length === 0) return;
    const problem = `version ${this.version} of the model cannot hold ${lost.length === 1 ? "this value" : "these values"}, so a read would give something else. Carry more in \`revert\`, or ${otherRemedy}.`;
    throw withSkipReason("lossy_revert", new UnstorableValueError(listOf(lost), problem));
  }

  #revert(value: Fields): unknown {
    return this.chain.convert(copyOf(value), this.chain.latest, this.version);
  }

  async #readBack(shape: unknown): Promise<Draft> {
    const { chain, version } = this;
    const data = await this.#check(shape);
    return {
      version,
      data,
      value: await chain.validate(await chain.convert(copyOf(data), version, chain.latest)),
    };
  }

  /** Old code validates what it reads with this schema. */
  async #check(shape: unknown): Promise<Fields> {
    const { chain, version } = this;
    try {
      return await chain.confirmReadsBack(shape, await chain.validate(shape, version), version);
    } catch (error) {
      if (!hasCode(error, "VALIDATION_FAILED")) throw error;
      const { issues, message } = error as ValidationError;
      const problem = `it is stored at version ${version}, whose schema refuses it. ${message}`;
      throw withSkipReason("validation_error", new UnstorableValueError(pathOf(issues[0]), problem));
    }
  }
}

/** Every field that differs. Of an array, only its first difference. */
function differencesOf(a: unknown, b: unknown, path: string[] = []): string[] {
  const within = findDifference(a, b);
  if (!within) return [];
  if (!isPlainObject(a) || !isPlainObject(b)) return [formatPath([...path, ...within])];
  return Object.keys({ ...a, ...b }).flatMap((field) =>
    differencesOf(ownField(a, field), ownField(b, field), [...path, field]),
  );
}

/** `target`, changed wherever `after` differs from `before`. */
function applyChange(before: unknown, after: unknown, target: unknown): unknown {
  if (!findDifference(before, after)) return target;
  if (!isPlainObject(before) || !isPlainObject(after) || !isPlainObject(target)) return after;
  const result = { ...target };
  for (const field of Object.keys({ ...before, ...after })) {
    const changed = applyChange(ownField(before, field), ownField(after, field), ownField(target, field));
    if (changed === undefined) Reflect.deleteProperty(result, field);
    else setField(result, field, changed);
  }
  return result;
}
