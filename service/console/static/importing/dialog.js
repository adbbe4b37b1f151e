// Dropping or choosing files: a preview to correct, and then the network is stored.

import { Problem, send } from "../api.js";
import { byId } from "../dom.js";
import { readOverview } from "../live.js";
import { clearNotice, reporting } from "../notices.js";
import { state } from "../state.js";
import { someOf } from "../words.js";
import { openNetwork, whileBusy } from "../workspace.js";
import { dropped, suggestedId } from "./files.js";
import { drawErrors, drawPreview, LEFT_OUT } from "./preview.js";

const NOTHING = { errors: [], warnings: [], tables: [], meanings: {} };
// A browser refuses to send a file that has changed since it was chosen.
const NOT_SENT = "The files were not sent. Choose them again, and check that the server is running.";
const dialog = byId("import");
const form = dialog.querySelector("form");
const corrections = new Map();
let files = [];
let latestPreview = 0;

function showStatus(words, canStore) {
  byId("import-status").textContent = words;
  byId("store-network").disabled = !canStore;
}

/** The answer, or the errors that it was refused for. */
async function upload(route) {
  const content = new FormData(form);
  for (const file of files) content.append("files", file);
  const columns = [...corrections]
    .filter(([, chosen]) => chosen === LEFT_OUT || chosen.size)
    .map(([file, chosen]) => [file, chosen === LEFT_OUT ? chosen : Object.fromEntries(chosen)]);
  if (columns.length) content.set("columns", JSON.stringify(Object.fromEntries(columns)));
  try {
    return await whileBusy(send("POST", route, content));
  } catch (problem) {
    if (!(problem instanceof Problem)) throw problem;
    const message = problem.status === 0 ? NOT_SENT : problem.message;
    return { errors: problem.errors.length ? problem.errors : [{ message }] };
  }
}

let shown = NOTHING;

async function preview() {
  const turn = ++latestPreview;
  showStatus("Reading…", false);
  const answer = await upload("import-previews");
  if (turn !== latestPreview) return;
  // The menus stay, so that a correction which stopped the reading can be taken back.
  const menus = answer.tables?.length ? answer : shown;
  shown = { ...NOTHING, ...answer, tables: menus.tables, meanings: menus.meanings };
  drawPreview(shown, corrections);
  showStatus("Nothing is stored yet.", answer.errors.length === 0);
}

async function store() {
  showStatus("Storing…", false);
  const { id, errors } = await upload("networks/import");
  if (errors) {
    drawErrors(errors);
    return showStatus("Nothing was stored.", true);
  }
  dialog.close();
  clearNotice();
  await readOverview();
  await openNetwork(id);
}

const take = reporting(async (coming) => {
  const chosen = await coming;
  if (!chosen.length) return;
  files = chosen;
  corrections.clear();
  if (!dialog.open) {
    form.reset();
    dialog.showModal();
  }
  form.elements.id.value ||= suggestedId(files, state.networks ?? []);
  byId("import-title").textContent = `Import ${someOf(files.map(({ name }) => name))}`;
  drawPreview((shown = NOTHING), corrections);
  return preview();
});

export function startImporting() {
  const picker = byId("files");
  for (const id of ["choose-files", "choose-first-files", "choose-other-files"])
    byId(id).onclick = () => picker.click();
  picker.onchange = () => {
    take([...picker.files]);
    picker.value = "";
  };
  form.onchange = reporting(({ target }) => target.name !== "id" && preview());
  form.onsubmit = reporting((event) => {
    if (event.submitter?.value === "cancel") return;
    event.preventDefault();
    return byId("store-network").disabled || store();
  });
  const markDragging = (isDragging) => document.body.classList.toggle("dropping", isDragging);
  // A file that is dropped on the field for profiles is that field's.
  const isForField = ({ target }) => target.type === "file";
  window.ondragover = (event) => {
    if (!isForField(event)) event.preventDefault();
    markDragging(!isForField(event) && event.dataTransfer.types.includes("Files"));
  };
  window.ondragleave = () => markDragging(false);
  window.ondrop = (event) => {
    markDragging(false);
    if (isForField(event)) return;
    event.preventDefault();
    take(dropped(event.dataTransfer));
  };
}
