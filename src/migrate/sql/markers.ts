import type { Direction } from "../file-errors.js";

/** A comment, without its `--` or its stars. */
export interface Comment {
  comment: string;
  line: number;
  isBlock: boolean;
  /** Whether code stands before it on its line. */
  isTrailing: boolean;
  /** Whether the statement before it has not ended yet. */
  isInside: boolean;
  /** Whether it is in parentheses or in a routine's body. */
  isNested: boolean;
  /** Whether the rest of the file shows that it is no marker. */
  isOverruled?: boolean;
}

/** What a comment that Stopover knows says. */
export interface Marker {
  /** The section that starts here. */
  direction?: Direction;
  /** What is to run outside a transaction. */
  optsOut?: "section" | "file";
  /** Whether environment variables are filled in from here on. */
  substitutes?: boolean;
  /** Whether it is spelled as only a marker would be. Such a one may follow a statement on its line, and ends it. */
  isFormal: boolean;
}

// Matched against a comment's words, so that spacing, letter case and ornaments do not matter.
const OPT_OUT = "(?:transaction false|no ?transaction)";
/** Stopover and dbmate, sql-migrate, goose, node-pg-migrate, and the bare word. */
const SECTION = new RegExp(
  `^(migrate |goose )?(?:migration )?(up|down)(?: migration)?( ${OPT_OUT}| transaction true)?$`,
);
const MARKERS: [words: RegExp, marker: Marker][] = [
  [/^goose no ?transaction$/, { optsOut: "file", isFormal: true }],
  [/^goose envsub on$/, { substitutes: true, isFormal: false }],
  [/^goose envsub off$/, { substitutes: false, isFormal: false }],
  [/^(?:(?:goose|migrate) statement ?(?:begin|end)|statement breakpoint)$/, { isFormal: true }],
  [
    new RegExp(`^(?:(?:migrate )?${OPT_OUT}|tern disable tx|atlas txmode none)$`),
    { optsOut: "section", isFormal: false },
  ],
  // tern
  [/^create above drop below$/, { direction: "down", isFormal: true }],
];
/** Play's evolutions, MyBatis and dbdeploy. Without their signs, these words could be a remark. */
const SIGNED: [comment: RegExp, direction: Direction][] = [
  [/^[\s-]*!ups\s*$/i, "up"],
  [/^[\s-]*!downs\s*$/i, "down"],
  [/^\s*\/\/\s*@undo\s*$/i, "down"],
];

/** In lower case, with one space between. */
export function wordsOf(text: string): string {
  return (text.toLowerCase().match(/[\p{L}\d]+/gu) ?? []).join(" ");
}

/** A block comment is never a marker, as one may be used to switch a marker off. */
export function markerOf({
  comment,
  isBlock,
  isTrailing,
  isNested,
  isOverruled,
}: Comment): Marker | undefined {
  const marker = isBlock || isOverruled ? undefined : readMarker(comment);
  return marker && (marker.isFormal || !(isTrailing || (isNested && marker.direction))) ? marker : undefined;
}

function readMarker(comment: string): Marker | undefined {
  const words = wordsOf(comment);
  const [, tool, direction, option] = (SECTION.exec(words) ?? []) as [string?, string?, Direction?, string?];
  if (direction) {
    const optsOut = option !== undefined && !option.endsWith("true");
    return { direction, isFormal: tool !== undefined, ...(optsOut && { optsOut: "section" }) };
  }
  const signed = SIGNED.find(([pattern]) => pattern.test(comment));
  return signed
    ? { direction: signed[1], isFormal: true }
    : MARKERS.find(([pattern]) => pattern.test(words))?.[1];
}

/** The tools that have these markers send what stands between them whole, so it needs no semicolon. */
export function endsStatement(comment: Comment): boolean {
  return markerOf(comment)?.isFormal === true;
}

/** Whether release 0.1.0 took this for the start of a down section. */
export function wasDownMarker({ comment, isTrailing }: Comment): boolean {
  const released = new RegExp(`^(?:migrate |migration |goose )?down(?: migration)?(?: ${OPT_OUT})?$`);
  return !isTrailing && released.test(wordsOf(comment));
}
