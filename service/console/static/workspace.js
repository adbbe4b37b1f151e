// Loading networks, studies and their states. Of two loads that overlap, the later one wins.

import { get, getAll, path, send } from "./api.js";
import { makeScene } from "./diagram/scene.js";
import { clearNotice } from "./notices.js";
import { change, isUnfinished, kindNamed, state } from "./state.js";

const NO_STUDY = { study: null, summary: null, step: null, before: null, contingency: null };
const FIRST_WAIT_S = 0.4;
const POLL_S = 0.5;

let latestLoad = 0;
let latestStep = 0;
let loadsUnderWay = 0;

/** Starts a load, and returns the test of whether it is still wanted. */
function beginLoad() {
  const load = ++latestLoad;
  latestStep += 1;
  return () => load === latestLoad;
}

async function whileBusy(work) {
  document.body.classList.toggle("busy", ++loadsUnderWay > 0);
  try {
    return await work;
  } finally {
    document.body.classList.toggle("busy", --loadsUnderWay > 0);
  }
}

/** The scene on show if it is of the same revision, as its layout may have been changed meanwhile. */
const freshest = (scene) => (state.scene?.stored === scene.stored ? state.scene : scene);

function sceneChanges(scene, snapshot) {
  if (scene === state.scene) return {};
  if (scene.id !== state.scene?.id) {
    return {
      scene,
      selected: null,
      faults: [],
      colourBy: snapshot.feeders.length > 1 ? "feeder" : "voltage",
    };
  }
  scene.feederColours = state.scene.feederColours;
  const again = (element) => element && scene.find(element.type, element.id);
  return { scene, selected: again(state.selected) ?? null, faults: state.faults.map(again).filter(Boolean) };
}

export async function listNetworks() {
  change({ kinds: state.kinds ?? (await get("study-kinds")).items, networks: await getAll("networks") });
}

export async function openNetwork(id) {
  const isWanted = beginLoad();
  const stored = await whileBusy(get(path`networks/${id}`));
  const [diagram, snapshot] = await whileBusy(
    Promise.all([
      get(path`networks/${id}/diagram?revision=${stored.revision}&layout=${state.layout}`),
      get(path`networks/${id}/snapshot?revision=${stored.revision}`),
    ]),
  );
  if (!isWanted()) return;
  const tab = state.tab === "result" ? "study" : state.tab;
  change({ ...sceneChanges(makeScene(stored, diagram), snapshot), snapshot, tab, ...NO_STUDY });
}

export async function setLayout(layout) {
  const { scene, study } = state;
  change({ layout });
  const route = study?.result
    ? path`studies/${study.id}/diagram?`
    : path`networks/${scene.id}/diagram?revision=${scene.revision}&`;
  const diagram = await whileBusy(get(`${route}layout=${layout}`));
  if (state.scene.stored === scene.stored && state.layout === layout)
    change(sceneChanges(makeScene(scene.stored, diagram), state.snapshot));
}

export async function startStudy(kind, request) {
  clearNotice();
  const { scene } = state;
  const route = path`networks/${scene.id}/${kindNamed(kind).route}?wait=${FIRST_WAIT_S}`;
  const study = await whileBusy(send("POST", route, request));
  if (state.scene.id === scene.id)
    await follow(study, beginLoad(), study.revision === scene.revision ? scene : null);
}

export async function openStudy(id) {
  const isWanted = beginLoad();
  await follow(await whileBusy(get(path`studies/${id}`)), isWanted, null);
}

/** Shows a study's progress until it ends, and then its result. */
async function follow(study, isWanted, scene) {
  if (!isWanted()) return;
  if (!scene) {
    const parts = [
      path`studies/${study.id}/network`,
      path`studies/${study.id}/diagram?layout=${state.layout}`,
    ];
    scene = makeScene(...(await whileBusy(Promise.all(parts.map(get)))));
  }
  if (study.status !== "succeeded") {
    const snapshot = await get(path`networks/${scene.id}/snapshot?revision=${scene.revision}`);
    while (isWanted()) {
      change({
        ...sceneChanges(freshest(scene), snapshot),
        ...NO_STUDY,
        snapshot,
        study,
        tab: state.study?.id === study.id ? state.tab : "result",
      });
      if (!isUnfinished(study)) return;
      study = await get(path`studies/${study.id}?wait=${POLL_S}`);
      if (study.status === "succeeded") break;
    }
    if (!isWanted()) return;
  }
  const step = study.result.steps?.length ?? null;
  const [summary, snapshot, before] = await whileBusy(
    Promise.all([
      get(path`studies/${study.id}/summary`),
      get(path`studies/${study.id}/snapshot`),
      step === null ? null : get(path`studies/${study.id}/snapshot?step=0`),
    ]),
  );
  if (!isWanted()) return;
  change({
    ...sceneChanges(freshest(scene), snapshot),
    ...NO_STUDY,
    snapshot,
    before,
    study,
    summary,
    step,
    selected: null,
    tab: "result",
  });
}

/** The step and its state change together, so that no caption ever stands over another state. */
export async function showStep(step) {
  const turn = ++latestStep;
  const { study } = state;
  const snapshot = await get(path`studies/${study.id}/snapshot?step=${step}`);
  if (turn === latestStep && state.study?.id === study.id) change({ step, snapshot });
}

export const cancelStudy = () => send("POST", path`studies/${state.study.id}/cancel`);

export async function recordAsCarriedOut(by) {
  await send("POST", path`studies/${state.study.id}/apply`, by ? { by } : {});
  await refresh();
}

export async function recordReturn() {
  const { study } = state;
  await send("POST", path`studies/${study.id}/apply`, { return: true });
  await catchUpWith(study);
}

async function catchUpWith(study) {
  const { applied, returned, out_of_date, steps_done } = await get(path`studies/${study.id}`);
  const standing = { applied, returned, out_of_date, steps_done };
  const isNews = Object.keys(standing).some((name) => JSON.stringify(standing[name]) !== JSON.stringify(study[name]));
  if (state.study === study && isNews) change({ study: { ...study, ...standing } });
}

/** Catches up with a newer revision: the picture if it shows the live state, else the plan's standing. */
export async function refresh() {
  const { scene, study } = state;
  if (!scene || (study && !study.plan) || study?.applied) return;
  const load = latestLoad;
  const [latest] = (await get(path`networks/${scene.id}/revisions?limit=1`)).items;
  if (load !== latestLoad || latest.revision === scene.revision) return;
  await (study ? catchUpWith(study) : openNetwork(scene.id));
}
