import type { ComponentChildren, VNode } from "preact";
import type { MigrationTuning } from "../../workflows/types.js";

interface Props {
  inForce: MigrationTuning;
  onSubmit: (tuning: MigrationTuning) => void;
  /** The buttons. */
  children: ComponentChildren;
}

export function TuningForm({ inForce, onSubmit, children }: Props): VNode {
  const concurrency = String(inForce.concurrency ?? "");
  const limit = String(inForce.maxDocsPerSecond ?? "");
  const submit = (form: HTMLFormElement): void => {
    const fields = new FormData(form);
    onSubmit({
      ...(fields.get("concurrency") !== "" && { concurrency: Number(fields.get("concurrency")) }),
      maxDocsPerSecond: fields.get("limit") === "" ? null : Number(fields.get("limit")),
    });
  };
  // By their keys, the fields keep what is being typed until the setting itself changes.
  return (
    <form
      class="controls"
      onSubmit={(event) => {
        event.preventDefault();
        submit(event.currentTarget);
      }}
    >
      <label>
        Rate limit, per second
        <input
          key={limit}
          name="limit"
          type="number"
          min="0.01"
          step="any"
          placeholder="None"
          defaultValue={limit}
        />
      </label>
      <label>
        Concurrency
        <input
          key={concurrency}
          name="concurrency"
          type="number"
          min="1"
          max="64"
          required={concurrency !== ""}
          placeholder="Automatic"
          defaultValue={concurrency}
        />
      </label>
      {children}
    </form>
  );
}
