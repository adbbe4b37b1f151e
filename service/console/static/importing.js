// Dropping or choosing files: the network appears, or its errors by row.

import { Problem, send } from "./api.js";
import { byId, el, fill, table } from "./dom.js";
import { notify, reporting } from "./notices.js";
import { state } from "./state.js";
import { counted } from "./words.js";
import { listNetworks, openNetwork } from "./workspace.js";

const dialog = byId("import");
const form = dialog.querySelector("form");
let files = [];

/** A free id from the files' name. */
function suggestedId() {
  const stem = files[0].name.split("/")[0].replace(/\.[^.]*$/, "");
  const base = (files.length > 1 ? stem.replace(/bus(es)?|branch(es)?|lines?|nodes?/i, "") : stem)
    .replace(/[^\p{L}\p{N}_]+/gu, "-")
    .replace(/^[-_]+|[-_]+$/g, "");
  const taken = new Set((state.networks ?? []).map((network) => network.id));
  const first = base.slice(0, 100) || "network";
  let id = first;
  for (let number = 2; taken.has(id); number++) id = `${first}-${number}`;
  return id;
}

function showErrors(problem) {
  const { errors } = problem;
  const rows = errors.map(({ file, row, column, element, id, field, message }) => [
    file,
    row,
    column ?? [element, id, field].filter(Boolean).join(" "),
    message,
  ]);
  dialog.querySelector("h2").textContent =
    `Nothing was imported${errors.length ? `: ${counted(errors.length, "error")}` : ""}`;
  fill(
    byId("import-errors"),
    errors.length ? table(["File", "Row", "Where", "What to do"], rows, 4) : el("p", problem.message),
  );
  if (!dialog.open) dialog.showModal();
}

async function upload() {
  const content = new FormData(form);
  for (const file of files) content.append("files", file);
  const names = files.length > 5 ? counted(files.length, "file") : files.map((file) => file.name).join(", ");
  notify("plain", [`Importing ${names}…`]);
  let receipt;
  try {
    receipt = await send("POST", "networks/import", content);
  } catch (problem) {
    if (!(problem instanceof Problem)) throw problem;
    notify("plain", []);
    // A browser refuses to send a file that has changed since it was chosen.
    if (problem.status === 0)
      problem.message = "The files were not sent. Choose them again, and check that the server is running.";
    return showErrors(problem);
  }
  dialog.close();
  await listNetworks();
  await openNetwork(receipt.id);
  notify("warning", receipt.warnings);
}

const promised = (ask) => new Promise(ask);

/** The files of something dropped. Those of a folder are named by their paths, as scripts name them. */
async function filesOf(entry) {
  if (entry.isFile)
    return [new File([await promised((done, fail) => entry.file(done, fail))], entry.fullPath.slice(1))];
  const reader = entry.createReader();
  const next = () => promised((done, fail) => reader.readEntries(done, fail));
  const found = [];
  for (let batch = await next(); batch.length; batch = await next())
    for (const one of batch) if (!one.name.startsWith(".")) found.push(...(await filesOf(one)));
  return found;
}

async function dropped({ items, files: loose }) {
  const entries = [...items].map((item) => item.webkitGetAsEntry()).filter(Boolean);
  if (!entries.some((entry) => entry.isDirectory)) return [...loose];
  return (await Promise.all(entries.map(filesOf))).flat();
}

const take = reporting(async (coming) => {
  const chosen = await coming;
  if (!chosen.length) return;
  files = chosen;
  if (!dialog.open) form.reset();
  form.elements.id.value ||= suggestedId();
  return upload();
});

export function startImporting() {
  const picker = byId("files");
  for (const id of ["choose-files", "choose-first-files", "choose-other-files"])
    byId(id).onclick = () => picker.click();
  picker.onchange = () => {
    take([...picker.files]);
    picker.value = "";
  };
  form.onsubmit = reporting((event) => {
    if (event.submitter?.value === "cancel") return;
    event.preventDefault();
    return upload();
  });
  const markDragging = (isDragging) => document.body.classList.toggle("dropping", isDragging);
  window.ondragover = (event) => {
    event.preventDefault();
    markDragging(event.dataTransfer.types.includes("Files"));
  };
  window.ondragleave = () => markDragging(false);
  window.ondrop = (event) => {
    event.preventDefault();
    markDragging(false);
    take(dropped(event.dataTransfer));
  };
}
