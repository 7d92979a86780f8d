import { expect, it } from "vitest";
import { parseEnvFile } from "../../cli/env-file.js";

const parse = (content: string | Buffer) => Object.fromEntries(parseEnvFile(Buffer.from(content), ".env"));
const utf16 = (text: string) => Buffer.from(text, "utf16le");
const SAMPLE = 'A=é\nB="x\ny"\n';

it.each([
  ["UTF-8", SAMPLE],
  ["a BOM", `\uFEFF${SAMPLE}`],
  ["CRLF", SAMPLE.replaceAll("\n", "\r\n")],
  ["CR", SAMPLE.replaceAll("\n", "\r")],
  ["UTF-16LE", utf16(`\uFEFF${SAMPLE}`)],
  ["UTF-16BE", utf16(`\uFEFF${SAMPLE}`).swap16()],
  ["UTF-16 with no BOM", utf16(SAMPLE)],
])("reads a file with %s", (_name, content) => {
  expect(parse(content)).toEqual({ A: "é", B: "x\ny" });
});

it.each([
  ["", {}],
  ["  A=1\n   \n\tB = 2 \n  # C=3\n#D=4", { A: "1", B: "2" }],
  ["export A=1 # note\nB=\nC=a=b\nA=2", { A: "2", B: "", C: "a=b" }],
  [`A="a#b\\n" # note\nB='a\\n"'\nC="C:\\dir\\"\nD=""`, { A: "a#b\n", B: 'a\\n"', C: "C:\\dir\\", D: "" }],
  ['A="{"a":1}"', { A: '{"a":1}' }],
])("reads %j", (text, expected) => {
  expect(parse(text)).toEqual(expected);
});

it.each([
  ["A=1\nhunter2\nB=2", "expected NAME=value"],
  ['A=1\nB="hunter2\nC=3', "quote is not closed"],
  [Buffer.from("A=1\nB=hunter2é\n", "latin1"), "not valid UTF-8"],
  [Buffer.concat([Buffer.from("A=1\n"), utf16("B=hunter2\r\n")]), "mixes encodings"],
  [Buffer.concat([utf16("\uFEFFA=1\n"), Buffer.from("B=hunter2\n")]), "expected NAME=value"],
])("names the line and the cause, but not the value (%#)", (content, cause) => {
  expect(() => parse(content)).toThrow(new RegExp(`^(?!.*hunter2)\\.env, line 2: .*${cause}`));
});
