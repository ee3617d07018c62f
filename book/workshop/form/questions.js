// What a file leaves open. Each question is a list of its answers, and belongs to one sheet of one file.
//
// An answer is some options. Choosing it fills in those that have fields, and it stands only while
// those fields agree with it.
"use strict";

const answersOf = new WeakMap(); // for each list, the options of each of its answers
const chosenIn = (list) => answersOf.get(list)[list.selectedIndex - 1] ?? {};
const questionLists = () => all(".question:not([hidden]) select");
const heldAnswers = () => questionLists().map(chosenIn);

function addQuestions(step, questions, sheet) {
  const causes = questions.map(([, cause]) => cause);
  for (const list of questionLists()) {
    const old = list.closest(".question");
    if (!list.selectedIndex || causes.includes(old.dataset.cause)) old.remove();
  }
  for (const [, cause, answers] of questions) {
    const list = element("select", {}, new Option("(choose one)"), ...answers.map(([meaning]) => new Option(meaning)));
    answersOf.set(list, answers.map(([, options]) => options));
    const advice = answers.length < 2 ? " If that is a slip, correct the file and choose it again." : "";
    const question = element("label", { className: "question" }, element("span", {}, withLabels(cause) + advice), list);
    Object.assign(question.dataset, { cause, sheet });
    one(`#${step} .questions`).append(question);
  }
}

// The controls that an answer sets, each with its value.
function settingsOf({ columns = {}, codes = {}, ...options }) {
  const settings = Object.entries(columns).map(([part, name]) =>
    [one(`#part-${part}`), name === "none" && !CHECKED.includes(part) ? "" : name]);
  for (const [code, meaning] of Object.entries(codes)) {
    const isIt = (list) => list.dataset.code === code || Number(list.dataset.code) === Number(code);
    const offers = (list) => [...list.options].some(({ value }) => value === meaning);
    settings.push(...all("[data-code]").filter(isIt).filter(offers).map((list) => [list, meaning]));
  }
  for (const [name, value] of Object.entries(options)) {
    const control = one(`#option-${name}`);
    if (control?.matches(".ticks")) {
      const boxes = [...control.querySelectorAll("input")].filter((box) => value === "none" || box.value === value);
      settings.push(...boxes.map((box) => [box, value !== "none"]));
    } else if (typeof value === "boolean" && control?.type !== "checkbox") {
      settings.push([control, value ? "yes" : "no"]);
    } else {
      settings.push([control, value === true || (value === "none" ? "" : String(value))]);
    }
  }
  return settings.filter(([control]) => control);
}

const holds = ([control, value]) => control[slot(control)] === value;
function set(control, value) {
  control[slot(control)] = value;
  if (control.dataset.part) showCodes(state.table, control.dataset.part);
}

// The fields go back to what they were before any earlier answer to this question.
const undoOf = new WeakMap();
function takeAnswer(list) {
  for (const [control, value] of undoOf.get(list) ?? []) set(control, value);
  const settings = settingsOf(chosenIn(list));
  undoOf.set(list, settings.map(([control]) => [control, control[slot(control)]]));
  for (const [control, value] of settings) set(control, value);
}

function showQuestions(sheet) {
  for (const question of all(".question")) question.hidden = question.dataset.sheet !== sheet;
  for (const list of questionLists().filter((each) => !settingsOf(chosenIn(each)).every(holds))) {
    list.selectedIndex = 0;
    undoOf.delete(list);
  }
}

// What the answers add to the fields within `sections`: what has no field, and that "none" is meant.
function answersIn(sections) {
  const answers = {};
  for (const [name, value] of heldAnswers().flatMap(Object.entries)) {
    if (name === "assume") answers.assume = [...answers.assume ?? [], value];
    if (value === "none" && one(`:is(${sections}) #option-${name}`)) answers[name] = value;
  }
  return answers;
}
