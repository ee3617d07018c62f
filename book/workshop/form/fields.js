// The form's fields, which alone hold the settings. `table` is Python's account of the open file.
"use strict";

const one = (selector) => document.querySelector(selector);
const all = (selector) => [...document.querySelectorAll(selector)];
// Words from the file only ever become text nodes, or come escaped from Python.
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function field(label, control, ...help) {
  return element("div", { className: "field" },
    element("label", { htmlFor: control.id }, label), control, element("small", {}, ...help));
}

const layout = () => LAYOUTS[one("#layout").value];
const holdsCounts = () => "period" in layout().parts;
const columnOf = (part) => one(`#part-${part}`)?.value ?? "";
const columnNames = (table) => table.columns.map(({ name }) => name);
const columnOptions = (table) => [new Option("(none)", ""), ...columnNames(table).map((name) => new Option(name, name))];

one("#layout").append(...Object.entries(LAYOUTS).map(([name, { row }]) => new Option(row, name)));

// An option's value. One that is hidden does not apply, and so has none.
function valueOf(control) {
  if (control.parentNode.hidden) return "";
  if (control.type === "checkbox") return control.checked || "";
  if (control.matches("select")) return control.value;
  if (control.matches("input")) return control.value.trim();
  const ticked = [...control.querySelectorAll(":checked")].map((box) => box.value);
  return ticked.length ? ticked : "";
}

function optionsIn(selector) {
  const values = all(`:is(${selector}) [data-option]`).map((control) => [control.dataset.option, valueOf(control)]);
  return Object.fromEntries(values.filter(([, value]) => value));
}

function layoutOf(table) {
  const has = (part) => (table.found ? table.found[part] : table.named[part].length);
  if (has("status") && has("eventtime") && !has("Xend")) return "participants";
  return Object.keys(LAYOUTS).findLast((name) => LAYOUTS[name].marks.every(has));
}

// The columns that the reader finds unaided, if they make the layout that is on the page.
const foundIn = (table) => (one("#layout").value === layoutOf(table) ? table.found : null);

// A site may also be a covariate or a stratum.
const usedColumns = () => Object.keys(layout().parts).filter((part) => part !== "site").map(columnOf);

// The reader is told only what it would not find, so that it still checks its own findings.
function columns(table) {
  const found = foundIn(table);
  const used = usedColumns();
  const told = {};
  for (const part of Object.keys(layout().parts)) {
    const column = columnOf(part);
    const shared = column && used.indexOf(column) !== used.lastIndexOf(column);
    if (CHECKED.includes(part) ? !column : found && column === (found[part] ?? "") && !shared) continue;
    if (column) told[part] = column;
    else if (table.named[part].some((name) => !used.includes(name))) told[part] = "none";
  }
  // Numbers at risk are taken at times, and not in periods.
  if (told.stop && !columnOf("start") && (columnOf("at_risk") || columnOf("vaccine_at_risk"))) {
    [told.time, told.stop] = [told.stop, "none"];
  }
  return told;
}

function codes() {
  const never = valueOf(one("#never"));
  const chosen = all("[data-code]").filter((list) => list.value).map((list) => [list.dataset.code, list.value]);
  return never ? [...chosen, [never, "never"]] : chosen;
}

// Each value of the arm or the status gets a list of what it could mean. So does a word among times.
function showCodes(table, part) {
  const place = one(`#codes-${part}`);
  const column = table.columns.find(({ name }) => name === columnOf(part));
  const lists = place.dataset.column === column?.name ? [...place.querySelectorAll("select")] : [];
  const before = new Map(lists.map((list) => [list.dataset.code, list.value]));
  place.dataset.column = column?.name ?? "";
  place.replaceChildren();
  if (!column || !MEANINGS[part]) return;
  const known = column.known[part];
  const optional = part === "arm" && holdsCounts();
  for (const [number, code] of (known ? column.codes : column.words).entries()) {
    const usual = known && Object.hasOwn(known, code);
    let unset = usual ? `${known[code]}, as usual` : "(choose one)";
    if (optional) unset = "(optional)";
    const list = element("select", { id: `code-${part}-${number}`, required: !usual && !optional },
      new Option(unset, ""), ...MEANINGS[part].map((meaning) => new Option(meaning)));
    list.dataset.code = code;
    list.value = before.get(code) ?? "";
    place.append(field(`“${code}” means`, list, part === "vaccinated" ? "Choose “entry” for a dose on the day of entry." : ""));
  }
}

// The column whose name suggests a part, unless that would clash with the lists above it.
function suggestion(table, part) {
  if (CHECKED.includes(part)) return "";
  if (foundIn(table)) return table.found[part];
  if (RIVALS.some((rivals) => rivals.includes(part) && rivals.some(columnOf))) return "";
  return table.named[part].find((name) => !usedColumns().includes(name));
}

function showParts(table) {
  one("#parts").replaceChildren();
  for (const [part, [label, help]] of Object.entries(layout().parts)) {
    const list = element("select", { id: `part-${part}` }, ...columnOptions(table));
    if (CHECKED.includes(part)) list.firstChild.replaceWith(new Option("automatic", ""), new Option("(none)", "none"));
    list.dataset.part = part;
    list.value = suggestion(table, part) ?? "";
    one("#parts").append(
      field(label, list, `${help} `, element("code", {}, part)),
      element("div", { className: "codes", id: `codes-${part}` }));
    showCodes(table, part);
  }
}

// `sheets` has each title, and whether it is the one that was read.
function showSheets(sheets) {
  const list = one("#option-sheet");
  list.replaceChildren(...sheets.map(([title, isRead]) => new Option(title, title, false, isRead)));
  if (!sheets.some(([, isRead]) => isRead)) list.prepend(new Option("(choose one)", "", false, true));
  list.parentNode.hidden = sheets.length < 2;
}

const slot = (control) => (control.type === "checkbox" ? "checked" : "value");
const settingControls = () => all(":is(#read, #report) .field :is(input, select)");

// Every setting of steps 2 and 3 starts afresh.
function resetFields(table) {
  for (const control of settingControls()) control[slot(control)] = "";
  one("#layout").value = layoutOf(table);
  showParts(table);
  for (const list of all("select.column")) list.replaceChildren(...columnOptions(table));
  for (const group of all(".ticks")) {
    group.replaceChildren(...columnNames(table).map((name) =>
      element("label", {}, element("input", { type: "checkbox", value: name }), ` ${name}`)));
  }
}

// A name for a control that holds from one file to the next.
function keyOf(control) {
  if (control.dataset.code) return `${control.closest(".codes").id} ${control.dataset.code}`;
  return control.id || `${control.closest(".ticks").id} ${control.value}`;
}

function settingsFor(table, sheet) {
  const values = new Map(settingControls().map((control) => [keyOf(control), control[slot(control)]]));
  const used = all("[data-part], select.column, .ticks :checked").map(({ value }) => value).filter(Boolean);
  return { names: columnNames(table), used, sheet, values };
}

// `table` has all the columns that the settings use.
function restoreFields(table, { names, values }) {
  resetFields(table);
  one("#layout").value = values.get("layout");
  showParts(table);
  for (const list of all("[data-part]")) {
    const isNewColumn = list.value && !names.includes(list.value);
    if (values.get(list.id) || !isNewColumn) list.value = values.get(list.id);
    showCodes(table, list.dataset.part);
  }
  for (const control of settingControls().filter((each) => !each.dataset.part && values.has(keyOf(each)))) {
    control[slot(control)] = values.get(keyOf(control));
  }
}

function hideWhatDoesNotApply() {
  const model = one("#option-model").value;
  one("#option-cuts").parentNode.hidden = !["piecewise", "ramp"].includes(model);
  one("#option-df").parentNode.hidden = model !== "pspline";
  for (const name of ["cumulative", "dosed_at", "crossover_period"]) one(`#option-${name}`).parentNode.hidden = !holdsCounts();
  one("#never").parentNode.hidden = holdsCounts();
  // A column that holds a time or the outcome is no covariate, so it is not offered as one.
  const used = usedColumns();
  for (const box of all("#report .ticks input")) box.parentNode.hidden = used.includes(box.value) && !box.checked;
}
