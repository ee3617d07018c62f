// The form "A report on your own trial". It uses none of the browser's storage.
//
// Each step puts a question to Python, made from the file and the fields. An answer is kept with
// its question, and is current only while the page would ask the same. Events just change the
// fields or `state`, and `show` alone decides what is seen.
"use strict";

const state = {
  python: "loading", // or "ready", or "failed"
  file: undefined, // its name, and its bytes as they were when it was chosen
  table: undefined, // the last table that opened, whose columns the lists hold
  sheet: "", // the sheet that it came from, if it had a choice of them
  lastSheet: "", // the same, for the last workbook
  remembered: [], // the settings for each set of columns that has been open, the latest first
  answers: {}, // for each step, the question that its results on the page belong to
  error: undefined, // a step, its question, and why that got no answer
  busy: undefined, // the step that Python is working on
};
const STEPS = {
  open: { sections: "#open", gives: "preview", doing: "Opening the file…", take: takeTable },
  read: { sections: "#open, #read", gives: "reading", doing: "Reading the file…", take: takeReading },
  report: { sections: "form", gives: "report", doing: "Fitting the curves, which can take a minute…", take: takeReport },
};

function request(step) {
  const options = optionsIn(STEPS[step].sections);
  if (step === "open") return { step, options };
  const held = heldAnswers();
  return {
    step,
    options,
    columns: Object.assign(columns(state.table), ...held.map((answer) => answer.columns)),
    codes: [...codes(), ...held.flatMap((answer) => Object.entries(answer.codes ?? {}))],
    answers: answersIn(STEPS[step].sections),
  };
}
// Two layouts can make the same request, while only one of them has all that it needs.
const question = (step) => JSON.stringify([request(step), step === "open" || stillNeeded()]);
const isCurrent = (step) => step in state.answers && state.answers[step] === question(step);
const isStale = (step) => step in state.answers && !isCurrent(step);
const hasLook = () => ["look", "look_cases"].some((name) => valueOf(control(name)));
const hasFailed = (step) => state.error?.step === step && state.error.question === question(step);

function status() {
  if (state.python === "failed") return "Python is not running.";
  if (state.python === "loading") return "Loading Python, which can take a minute. You can choose your file now.";
  if (state.busy) return STEPS[state.busy].doing;
  if (Object.keys(STEPS).some(hasFailed)) return "Stopped. See the message.";
  const stale = Object.keys(STEPS).findLast(isStale);
  return stale ? `The ${STEPS[stale].gives} is out of date.` : "Ready.";
}

function show() {
  hideWhatDoesNotApply();
  showQuestions(state.sheet);
  one("#preview").hidden = hasLook(); // Its rows may be later.
  one("#printed").hidden = !isCurrent("report");
  one("#unprinted").hidden = isCurrent("report");
  if (!("report" in state.answers)) one("#printed").replaceChildren();
  one("#status").textContent = status();
  one("#failure").hidden = state.python !== "failed";
  one("#read").hidden = !("open" in state.answers);
  one("#report").hidden = !("read" in state.answers);
  for (const step of Object.keys(STEPS)) {
    one(`#${step} .error`).hidden = !hasFailed(step);
    one(`#${step} .error`).textContent = hasFailed(step) ? state.error.message : "";
    one(`#${step} .stale`).hidden = !isStale(step);
    one(`#${step} .answer`).inert = isStale(step);
    if (!(step in state.answers)) one(`#${step} .answer`).replaceChildren();
  }
}

// Python

const address = (relative) => new URL(relative, location.href).href;
// A worker that starts from a blob inherits the page's content security policy.
const launcher = URL.createObjectURL(new Blob([`import "${address("worker.js")}";`], { type: "text/javascript" }));
let worker, download;
let queue = Promise.resolve(); // Python does one thing at a time.

async function ask(message) {
  const { port1, port2 } = new MessageChannel();
  const reply = await new Promise((resolve) => {
    port1.onmessage = (event) => resolve(event.data);
    worker.onerror = (event) => resolve({ error: event.message ?? "The script did not load.", fatal: true });
    worker.postMessage(message, [port2]);
  });
  if (reply.fatal) {
    state.python = "failed";
    one("#cause").textContent = reply.error;
    show();
    one("#failure").scrollIntoView({ block: "nearest" });
  }
  return reply;
}

function startPython() {
  const { pyodide, packages } = JSON.parse(one("#settings").textContent);
  const located = packages.map((name) => (name.endsWith(".whl") ? address(name) : name));
  worker?.terminate();
  worker = new Worker(launcher, { type: "module" });
  state.python = "loading";
  queue = ask({ step: "start", pyodide: address(pyodide), packages: located }).then(({ fatal }) => {
    if (!fatal) state.python = "ready";
    show();
  });
  show();
}

// Steps

// Brings each step up to date, as far as `last`.
function run(last) {
  const { file } = state;
  queue = queue.then(async () => {
    for (const step of Object.keys(STEPS)) {
      if (!file || file !== state.file || state.python !== "ready") break;
      if (!isCurrent(step)) await answer(step, file);
      state.busy = undefined;
      show();
      if (hasFailed(step)) one(`#${step} .error`).scrollIntoView({ block: "nearest" });
      if (!isCurrent(step)) break;
      if (step !== last) continue;
      one(`#do-${step}`)?.scrollIntoView();
      break;
    }
  });
}

async function answer(step, file) {
  Object.assign(state, { busy: step, error: undefined });
  show();
  let asked = question(step);
  const needed = step === "read" && stillNeeded();
  if (needed) {
    state.error = { step, question: asked, message: needed };
    return;
  }
  const reply = await ask({ ...request(step), file: { name: file.name, bytes: file.bytes } });
  if (file !== state.file || reply.fatal) return;
  if (step === "open") {
    if (asked !== question(step)) return;
    // The last workbook's sheet is dropped only if there is no choice, so another never stands in
    // for it. The last encoding is dropped unless it gives columns that have been seen before.
    const { sheet, encoding } = request(step).options;
    const noChoice = sheet && reply.error && (reply.sheets ?? []).length < 2;
    const unseen = encoding && (reply.error || !rememberedFor(reply));
    if (file.isNew && (noChoice || unseen)) {
      one(noChoice ? "#option-sheet" : "#option-encoding").value = "";
      return answer(step, file);
    }
    file.isNew = false;
    showSheets(reply.sheets ?? []);
    asked = question(step);
    state.answers = {};
    one("#notice").textContent = file.notice;
  } else {
    addQuestions(step, reply.questions ?? [], state.sheet);
  }
  if (reply.error) {
    state.error = { step, question: asked, message: messageFor(step, reply) };
  } else {
    state.answers[step] = asked;
    STEPS[step].take(reply);
  }
}

function messageFor(step, { error, questions, sheets }) {
  if (step === "open") return inTheFormsWords(error) + (sheets?.length > 1 && !valueOf(control("sheet")) ? " Choose one under “Sheet”." : "");
  if (!questions) return inTheFormsWords(error);
  return `Answer the ${questions.length > 1 ? "questions" : "question"} above, and press the button again.`;
}

// The latest settings that were made for most of this table's columns, and use no others.
// Another sheet's give way to those made for exactly these columns.
function rememberedFor(table) {
  const has = columnNames(table);
  const earlier = [...(state.table ? [settingsFor(state.table, state.sheet)] : []), ...state.remembered];
  const held = (names) => names.filter((name) => has.includes(name)).length;
  const fitting = earlier.filter(({ names, used }) => held(used) === used.length && held(names) > names.length / 2);
  const exact = ({ names }) => held(names) === names.length && names.length === has.length;
  if (fitting[0]?.sheet === valueOf(control("sheet"))) return fitting[0];
  return fitting.find(exact) ?? fitting[0];
}

function takeTable(table) {
  const settings = rememberedFor(table);
  const [notice, hadLook] = [one("#notice"), hasLook()];
  if (state.table) state.remembered.unshift(settingsFor(state.table, state.sheet));
  state.sheet = valueOf(control("sheet"));
  if (state.sheet) {
    state.lastSheet = state.sheet;
    notice.append(` The sheet is “${state.sheet}”.`);
  }
  if (settings) {
    restoreFields(table, settings);
    hideWhatDoesNotApply();
    const kept = Object.keys(optionsIn("#read, #report")).map((name) => labelOf(name));
    notice.append(` Your earlier settings for its columns are kept${kept.length ? `, including ${listed(kept)}` : ""}.`);
  } else {
    resetFields(table);
    if (state.table) notice.append(" Its columns differ, so its settings start afresh. The earlier ones are remembered.");
  }
  if (hadLook && !hasLook()) notice.append(" The interim look no longer applies.");
  state.table = table;
  one("#preview").innerHTML = table.preview;
}

function takeReading({ reading }) {
  one("#reading").innerHTML = reading;
  for (const text of all("#reading .warning")) text.textContent = withLabels(text.textContent);
  for (const text of all("#reading td > *")) text.textContent = withParts(withFields(text.textContent));
}

function takeReport({ report }) {
  URL.revokeObjectURL(download);
  download = URL.createObjectURL(new Blob([report], { type: "text/html" }));
  // The frame runs no script. It shares our origin so that a file dropped on it can be taken.
  const frame = element("iframe", { title: "The report", sandbox: "allow-same-origin", srcdoc: report });
  frame.onload = () => acceptDrops(frame.contentDocument);
  one("#result").replaceChildren(
    element("p", { className: "download" },
      element("a", { href: download, download: "report.html" }, "Download the report"),
      element("button", { type: "button", onclick: () => print() }, "Print the report"),
      " A downloaded copy is yours to keep safe. This page cannot clear it."),
    frame);
  // A frame prints only its first screenful, so the page prints a copy.
  const { head, body } = new DOMParser().parseFromString(report, "text/html");
  one("#printed").replaceChildren(Object.assign(head.querySelector("style"), { media: "print" }), ...body.children);
}

// Events

function takeFile([chosen, ...others]) {
  if (!chosen) return;
  const saved = new Date(chosen.lastModified).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" });
  const only = others.length ? " Only the first of the files is used." : "";
  const file = { name: chosen.name, notice: `The file is “${chosen.name}”, as saved on ${saved}.${only}`, isNew: true };
  // The bytes are read now, as the file on disk may change. If it cannot be read, the worker says so.
  // The blob is this page's own: a file dropped on the report could not be read once that had gone.
  const read = new Blob([chosen]).arrayBuffer().then((bytes) => (file.bytes = bytes), () => {});
  queue = queue.then(() => read);
  Object.assign(state, { file, answers: {}, error: undefined });
  URL.revokeObjectURL(download);
  for (const old of all(".question")) old.remove(); // They were about the last file's rows.
  control("sheet").replaceChildren(new Option(state.lastSheet, state.lastSheet));
  control("sheet").parentNode.hidden = !state.lastSheet;
  one("#notice").textContent = file.notice;
  show();
  one("#notice").scrollIntoView({ block: "nearest" });
  run("open");
}

function acceptDrops(page) {
  page.addEventListener("dragover", (event) => event.preventDefault());
  page.addEventListener("drop", (event) => {
    event.preventDefault();
    takeFile(event.dataTransfer.files);
  });
}

one("#choose").onclick = () => one("#file").click();
one("#file").onchange = ({ target }) => {
  takeFile(target.files);
  target.value = ""; // Otherwise the browser would not report the same name again.
};
one("form").oninput = one("form").onchange = ({ type, target }) => {
  if (target.id === "layout") {
    showParts(state.table);
    for (const list of questionLists()) list.closest(".question").remove();
  }
  if (target.matches(".question select")) takeAnswer(target);
  if (target.dataset.part) showCodes(state.table, target.dataset.part);
  // Leaving a typed field must not move the page, or the click that left it would miss its button.
  const safe = target.matches("select") || !("open" in state.answers);
  if (type === "change" && target.matches("#open [data-option]") && safe) run("open");
  show();
};
one("form").onkeydown = ({ key, target }) => {
  if (key === "Enter" && target.type === "text") run(target.closest("section").id);
};
one("form").onsubmit = (event) => event.preventDefault();
one("#do-read").onclick = () => run("read");
one("#do-report").onclick = () => run("report");
one("#retry").onclick = () => {
  startPython();
  run("open");
};

function forget() {
  worker.terminate();
  URL.revokeObjectURL(download);
  Object.assign(state, { file: undefined, table: undefined, remembered: [], sheet: "", lastSheet: "" });
  one("#printed").replaceChildren();
  one("form")?.reset();
  one("main").replaceChildren();
}
one("#clear").onclick = () => {
  forget();
  location.reload();
};
// The Back button must not bring a trial back, so leaving the page clears it too.
addEventListener("pagehide", forget);
addEventListener("pageshow", (event) => event.persisted && location.reload());

acceptDrops(document);
startPython();
