// What the site adds to each of JupyterLite's pages. lite.py sets `openingPage` above this script.
const RUN_ABOVE =
  "**Have you run the cells above since you opened or reloaded this page?** If not, " +
  "select this cell, choose **Run > Run All Above Selected Cell**, and then run it again.";

const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
const errorIn = (cell) => cell.model.outputs?.toJSON().find((output) => output.output_type === "error");

// JupyterLab saves every two minutes, and a reload can cut any save short. So each change to the
// cells' text goes at once into a draft in localStorage, which is kept until a save has taken it in.
// Other tabs hear of each draft and take it over, so that none of them has an older text to save.
const watched = new Map(); // for each notebook's context, the text that the other tabs know of
const heard = new Map(); // the other tabs' latest drafts, for a notebook that is still being opened
const unsaved = new Set();
let saving = Promise.resolve();
let isAdopting = false;

const draftKey = (context) => `vecross draft ${new URL("..", location).pathname}${context.path}`;
const textOf = (context) =>
  JSON.stringify(context.model.sharedModel.cells.map(({ id, cell_type, source }) => ({ id, cell_type, source })));

function adopt(context, draft) {
  const notebook = context.model.sharedModel;
  const wanted = JSON.parse(draft);
  const sameAs = (one) => (other) => one.id === other.id && one.cell_type === other.cell_type;
  const wasDirty = context.model.dirty;
  isAdopting = true;
  for (const gone of notebook.cells.filter((cell) => !wanted.some(sameAs(cell)))) {
    notebook.deleteCell(notebook.cells.indexOf(gone));
  }
  wanted.forEach((cell, at) => {
    const found = notebook.cells.findIndex(sameAs(cell));
    if (found < 0) notebook.insertCell(at, cell);
    else if (found !== at) notebook.moveCell(found, at);
    if (notebook.cells[at].source !== cell.source) notebook.cells[at].source = cell.source;
  });
  isAdopting = false;
  context.model.dirty = wasDirty;
  watched.set(context, draft);
}

async function watch(context) {
  if (!context.model.cells) return;
  await context.ready;
  if (watched.has(context)) return;
  watched.set(context, textOf(context));
  context.disposed.connect(() => watched.delete(context));
  // JupyterLab would ask whether to overwrite another tab's save, whose text this tab already has.
  context.lastModifiedCheckMargin = Infinity;
  const latest = heard.get(draftKey(context));
  const isNewer = latest?.time > Date.parse(context.contentsModel.last_modified);
  const draft = localStorage.getItem(draftKey(context)) ?? (isNewer && latest.draft);
  if (draft) {
    adopt(context, draft);
    unsaved.add(context);
  }
  context.model.sharedModel.ydoc.getArray("cells").observeDeep(() => {
    if (isAdopting) return;
    unsaved.add(context);
    const text = textOf(context);
    if (text === watched.get(context)) return;
    watched.set(context, text);
    localStorage.setItem(draftKey(context), text);
  });
}

async function store(context) {
  if (context.isDisposed) return;
  const text = textOf(context);
  await context.save();
  if (localStorage.getItem(draftKey(context)) === text) localStorage.removeItem(draftKey(context));
}

// One save after another, since JupyterLab misses whatever is typed during a save.
function save() {
  const contexts = [...unsaved];
  unsaved.clear();
  saving = saving.then(() => Promise.allSettled(contexts.map(store)));
  return saving;
}

addEventListener("storage", ({ key, newValue: draft }) => {
  if (!draft || !key.startsWith("vecross draft ")) return;
  heard.set(key, { draft, time: Date.now() });
  for (const context of watched.keys()) if (draftKey(context) === key) adopt(context, draft);
});
// A page that Back or Forward brings out of the browser's cache has heard nothing meanwhile.
addEventListener("pageshow", (event) => event.persisted && location.reload());
// JupyterLab adds addresses of its own to the history, and Back would only move among them.
history.pushState = history.replaceState;

function linkToOpeningPage() {
  const link = Object.assign(document.createElement("a"), { href: openingPage, textContent: "Opening page" });
  link.style = "margin-left: auto; padding: 0 1em; align-self: center; white-space: nowrap; " +
    "color: var(--jp-content-link-color); font: var(--jp-ui-font-size1) var(--jp-ui-font-family)";
  link.onclick = async (event) => {
    if (event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    await save();
    location.assign(link.href);
  };
  document.querySelector("#jp-top-panel, #top-panel").append(link);
}

function follow(shell) {
  const context = shell.currentWidget?.context;
  if (!context) return;
  watch(context);
  // The site keeps no layout, so it is the address that brings a notebook back after a reload.
  history.replaceState(history.state, "", `?path=${encodeURIComponent(context.path)}`);
}

// A reload keeps a notebook's outputs but starts Python afresh, so the cells only look as if they had run.
function explainMissingNames(notebook) {
  for (const cell of notebook.widgets) {
    const isMissing = /NameError|ModuleNotFoundError/.test(errorIn(cell)?.ename);
    if (isMissing && cell.model.outputs.toJSON().at(-1).output_type === "error") {
      cell.model.outputs.add({ output_type: "display_data", data: { "text/markdown": RUN_ABOVE }, metadata: {} });
    }
  }
}

// Run All ends at the foot of a notebook, even if a cell far above has failed.
function returnToFailure(notebook) {
  const failed = notebook.widgets.findIndex(errorIn);
  if (failed < 0) return;
  notebook.activeCellIndex = failed;
  notebook.scrollToItem(failed, "center");
}

// Shift+Enter follows the next cell, and a figure that arrives above it may be pushed out of sight.
async function showFigureAbove(notebook) {
  await pause(300); // for it to be drawn
  const above = notebook.widgets[notebook.activeCellIndex - 1];
  above?.node.querySelector(".jp-OutputArea img")?.scrollIntoView({ block: "nearest" });
}

while (!window.jupyterapp) await pause(200);
const app = window.jupyterapp;
app.commands.commandExecuted.connect(async (_, { id, result }) => {
  const notebook = app.shell.currentWidget?.content;
  if (!/^notebook:.*run/.test(id) || !notebook?.widgets) return;
  await Promise.allSettled([result]);
  explainMissingNames(notebook);
  if (/run-all/.test(id)) returnToFailure(notebook);
  if (/select-next/.test(id)) showFigureAbove(notebook);
});
app.shell.currentChanged.connect(follow);
follow(app.shell);
await app.restored;
linkToOpeningPage();
follow(app.shell);
while (true) await pause(1000).then(save);
