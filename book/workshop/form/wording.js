// Messages in the form's own terms. The library's messages name the command's flags.
"use strict";

const control = (name) => document.getElementById(`part-${name}`) ?? document.getElementById(`option-${name}`);
// A choice as its list words it.
const wordFor = (name, value) => [...(control(name).options ?? [])].find((option) => option.value === value)?.text ?? value;
const labelText = (input) => input.parentNode.querySelector("label").textContent;
const labelOf = (name, value) => `“${labelText(control(name))}${value ? `: ${wordFor(name, value)}` : ""}”`;
const listed = (items, type = "conjunction") => new Intl.ListFormat("en-GB", { type }).format(items);

// What the user must still choose before the file can be read, or "" if nothing.
function stillNeeded() {
  const has = (name) => control(name) && valueOf(control(name));
  const lines = [];
  for (const need of layout().needs(has).filter((names) => !names.some(has))) {
    const parts = need.filter((name) => name in layout().parts).map((name) => labelOf(name));
    const ways = need.filter((name) => !(name in layout().parts)).map((name) => `${control(name).type === "checkbox" ? "tick" : "set"} ${labelOf(name)}`);
    if (parts.length) ways.unshift(`choose a column for ${listed(parts, "disjunction")}`);
    lines.push(`${ways.join(", or ").replace(/^./, (letter) => letter.toUpperCase())}.`);
  }
  if (lines.length > 1) lines.push(`If a row of the file is not ${layout().row}, first change “Each row is”.`);
  for (const chosen of RIVALS.map((rivals) => rivals.filter(has)).filter((names) => names.length > 1)) {
    lines.push(`Choose a column for only one of ${listed(chosen.map((name) => labelOf(name)))}.`);
  }
  for (const part of Object.keys(layout().parts)) {
    const unknown = all(`#codes-${part} :invalid`).map((list) => `“${list.dataset.code}”`);
    if (!unknown.length) continue;
    const verb = unknown.length > 1 ? "mean" : "means";
    lines.push(`Under ${labelOf(part)}, say what ${listed(unknown)} ${verb}, or change the column.`);
  }
  return lines.join("\n");
}

// A flag and its value as the field that sets them, or undefined if the form has no such field.
function asField(flag, value = "") {
  const name = flag.replace(/^no-/, "").replaceAll("-", "_");
  if (name === "codes") return value.endsWith("=never") ? "“Code for never”" : "the lists of what each code means";
  if (name !== "columns") return control(name) ? labelOf(name, flag.startsWith("no-") ? "no" : value) : undefined;
  const pairs = value.split(",").map((pair) => pair.split("=")).filter(([part]) => control(part));
  if (!pairs.length) return "the lists of columns";
  return listed(pairs.map(([part, column]) => labelOf(part, column === "NAME" ? "" : column)));
}

// Quoted words come from the user's file, and are matched only so that they are passed over.
const QUOTED = /(?<!\w)(?:'[^'\n]*'|"[^"\n]*")(?!\w)/;
const BRACKETED = /(?:\b(?<word>[a-z_]+)(?:=\S+)? )?\(--(?<flag>[a-z-]+)(?: (?<value>(?:(?!--)[^()])+))?\)/;
const BARE = /(?<![\w-])--(?<bare>[a-z-]+)(?:[ =](?<pairs>[^\s=]+=[^\s;)]*[^\s;).,]))?/;
const FLAGS = new RegExp([QUOTED, BRACKETED, BARE].map(({ source }) => source).join("|"), "g");
// Python's names for options and parts, where they cannot be ordinary words.
const NAMES = new RegExp(
  `${QUOTED.source}|\\b(?:[a-z]+_[a-z_]+|tstart|tstop|eventtime|Xstart|Xend)\\b|^[a-z]+(?=:| must| appl| cannot)` +
  "|(?<=needs )cuts", "g");

function withFields(message) {
  return message.replace(FLAGS, (whole, ...rest) => {
    const { word, flag, value, bare, pairs } = rest.at(-1);
    const named = (flag ?? bare) && asField(flag ?? bare, value ?? pairs);
    if (!named) return whole;
    if (bare || word === flag.replace(/^no-/, "").replaceAll("-", "_") || value?.startsWith(`${word}=`)) return named;
    return `${whole.slice(0, whole.indexOf("(--"))}(${named})`;
  });
}

function withLabels(message) {
  const worded = withFields(message).split(/(“[^”]*”)/).map((piece) =>
    (piece.startsWith("“") ? piece : piece.replace(NAMES, (name) => (control(name) ? labelOf(name) : name))));
  return worded.join("");
}

// The reader's list of the parts, as in "the simple layout (id, entry = 'Day', ...)".
function withParts(text) {
  const part = new RegExp(`${QUOTED.source}|(?<=\\(|, )\\w+`, "g");
  if (!/^the \S+ layout \(/.test(text)) return text;
  return text.replace(part, (name) => (control(name) ? labelOf(name) : name));
}

function inTheFormsWords(error) {
  const plain = error
    .replace(/^(--\S+) invalid (float|int) value:/, "$1 expected a number, not")
    .replace(/^(--\S+) not allowed with argument/, "$1 not allowed with")
    .replace(/Add a '(\w+)' column/, (advice, part) => (control(part) ? `Give ${labelOf(part)} a column` : advice))
    .replace(/ \(in the appendix layout, fill in [^)]*\)/, "")
    .replace(/^An interim look(?= at | must)/, "--look");
  return withLabels(plain).replace(/^[a-z]/, (letter) => letter.toUpperCase());
}
