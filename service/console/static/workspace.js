// Loading networks, studies and their states. Of two loads that overlap, the later one wins.

import { get, path, Problem, send } from "./api.js";
import { makeScene } from "./diagram/scene.js";
import { clearNotice } from "./notices.js";
import { change, isReturning, isUnfinished, kindNamed, periodsOf, state, statusOf } from "./state.js";

const NO_STEP = { step: null, at: null, contingency: null };
const NO_STUDY = { ...NO_STEP, study: null, studyScene: null, summary: null, check: null, before: null };
const FIRST_WAIT_S = 0.4;
const POLL_S = 0.5;

let latestLoad = 0;
let latestStep = 0;
let latestStanding = 0;
let latestLive = 0;
let loadsUnderWay = 0;

/** Starts a load, and returns the test of whether it is still wanted. */
function beginLoad() {
  const load = ++latestLoad;
  latestStep += 1;
  return () => load === latestLoad;
}

export async function whileBusy(work) {
  document.body.classList.toggle("busy", ++loadsUnderWay > 0);
  try {
    return await work;
  } finally {
    document.body.classList.toggle("busy", --loadsUnderWay > 0);
  }
}

/** The changes that put a state in the picture. What is chosen on one network never passes to another. */
function picture({ scene, snapshot }, isLive) {
  const shown = { scene, snapshot, isLive, networkId: scene.id };
  if (scene.id !== state.networkId)
    return {
      ...shown,
      selected: null,
      faults: [],
      colourBy: snapshot.feeders.length > 1 ? "feeder" : "voltage",
    };
  if (scene === state.scene) return shown;
  scene.feederColours = state.scene.feederColours;
  const again = (element) => element && scene.find(element.type, element.id);
  return {
    ...shown,
    selected: again(state.selected) ?? null,
    faults: state.faults.map(again).filter(Boolean),
  };
}

async function loadLive(id) {
  const stored = await get(path`networks/${id}`);
  const [diagram, snapshot] = await Promise.all([
    get(path`networks/${id}/diagram?revision=${stored.revision}&layout=${state.layout}`),
    get(path`networks/${id}/snapshot?revision=${stored.revision}`),
  ]);
  return { scene: makeScene(stored, diagram), snapshot };
}

function nullIfGone(problem) {
  if (problem.status === 404 || problem.status === 409) return null;
  throw problem;
}

async function loadStudyScene({ id }) {
  const parts = [path`studies/${id}/network`, path`studies/${id}/diagram?layout=${state.layout}`];
  return makeScene(...(await Promise.all(parts.map(get))));
}

export function showOverview() {
  beginLoad();
  change({ view: "overview" });
}

export async function openNetwork(id) {
  const isWanted = beginLoad();
  const live = await whileBusy(loadLive(id));
  if (!isWanted()) return;
  const status = statusOf(id);
  const isAbnormal =
    status && (status.unserved_load_count || status.plans.length || status.off_normal_switches.length);
  change({ ...NO_STUDY, ...picture(live, true), live, view: "network", tab: isAbnormal ? "live" : "study" });
}

/** The study stays open beside it. */
export function showLive() {
  latestStep += 1;
  if (state.live) change({ ...NO_STEP, ...picture(state.live, true) });
}

export async function refreshLive() {
  const [{ networkId }, turn] = [state, ++latestLive];
  if (state.view !== "network") return;
  const live = await loadLive(networkId).catch(nullIfGone);
  // A slower read may still be the newer one.
  const isOvertaken = turn !== latestLive && live?.scene.revision < state.live?.scene.revision;
  if (state.networkId !== networkId || isOvertaken) return;
  change({ live, ...(live && state.isLive && picture(live, true)) });
  await refreshStanding();
}

/** How far the plan on show has come, and the check of what is left of it. */
async function refreshStanding() {
  const [{ study: known }, turn] = [state, ++latestStanding];
  if (!known?.plan || known.returned) return;
  const study = { ...(await get(path`studies/${known.id}`)), result: known.result };
  const isReturn = isReturning(study);
  const isOpen = isReturn || (!study.applied && study.result.steps.length > 0);
  const refused = (problem) => nullIfGone(problem) ?? { refusal: problem.message, steps_done: 0, steps: [] };
  const check = isOpen ? await get(path`studies/${study.id}/check?return=${isReturn}`).catch(refused) : null;
  if (turn === latestStanding && state.study?.id === study.id)
    change({ study, check: check && { ...check, isReturn } });
}

export async function setLayout(layout) {
  const { study } = state;
  change({ layout });
  const [studyScene] = await whileBusy(Promise.all([study?.result && loadStudyScene(study), refreshLive()]));
  if (studyScene && state.study?.id === study.id && state.layout === layout)
    change({
      studyScene,
      ...(!state.isLive && picture({ scene: studyScene, snapshot: state.snapshot }, false)),
    });
}

export async function startStudy(kind, request, networkId = state.networkId, onAccepted = () => {}) {
  clearNotice();
  const load = latestLoad;
  const route = path`networks/${networkId}/${kindNamed(kind).route}?wait=${FIRST_WAIT_S}`;
  const study = await whileBusy(send("POST", route, request));
  if (load !== latestLoad) return;
  onAccepted();
  await follow(study, beginLoad(), true);
}

export async function openStudy(id) {
  const isWanted = beginLoad();
  await follow(await whileBusy(get(path`studies/${id}`)), isWanted, false);
}

/** Shows a study's progress beside the live state until it ends, and then its result. */
async function follow(study, isWanted, isNew) {
  const isOpen = () => state.view === "network" && study.network === state.networkId;
  const loaded = isOpen() ? null : await whileBusy(loadLive(study.network).catch(nullIfGone));
  const live = () => (isOpen() ? state.live : loaded);
  while (study.status !== "succeeded" && isWanted()) {
    if (!live())
      throw new Problem(404, { detail: "The study has no result, and its network has been deleted." });
    const place = isOpen() && state.study?.id === study.id ? {} : { view: "network", tab: "result" };
    change({ ...NO_STUDY, ...picture(live(), true), ...place, live: live(), study });
    if (!isUnfinished(study)) return;
    study = await get(path`studies/${study.id}?wait=${POLL_S}`);
  }
  if (!isWanted()) return;
  const step = study.result.steps?.length ?? null;
  const at = periodsOf(study).at(-1)?.start ?? null;
  const [scene, summary, snapshot, before] = await whileBusy(
    Promise.all([
      isNew && live()?.scene.revision === study.revision ? live().scene : loadStudyScene(study),
      get(path`studies/${study.id}/summary`),
      ...loadStates(study, step, at),
    ]),
  );
  if (!isWanted()) return;
  change({
    ...NO_STUDY,
    ...picture({ scene, snapshot }, false),
    ...{ live: live(), study, studyScene: scene, summary, before, step, at },
    ...{ selected: null, view: "network", tab: "result" },
    ...(study.kind === "short_circuit" && { colourBy: "fault" }),
  });
  await refreshStanding();
}

/** The state after a step, and the one that the study found, both at a time in its period. */
function loadStates({ id, result }, step, at) {
  const load = (number) => {
    const wanted = Object.entries({ step: number, at }).filter(([, value]) => value !== null);
    return get(`${path`studies/${id}/snapshot`}?${new URLSearchParams(wanted)}`);
  };
  const isKnown = state.study?.id === id && state.before && at === null;
  return [load(step), isKnown ? state.before : result.steps || result.changes ? load(0) : null];
}

/** The step and its state change together, so that no caption ever stands over another state. */
export async function showStudy({ step, at } = {}) {
  const turn = ++latestStep;
  const { study } = state;
  if (step === undefined) step = state.isLive ? (study.result.steps?.length ?? null) : state.step;
  at ??= state.at ?? periodsOf(study).at(-1)?.start ?? null;
  const [snapshot, before] = await Promise.all(loadStates(study, step, at));
  if (turn === latestStep && state.study?.id === study.id)
    change({ ...picture({ scene: state.studyScene, snapshot }, false), before, step, at });
}

export const cancelStudy = () => send("POST", path`studies/${state.study.id}/cancel`);
