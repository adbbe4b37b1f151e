// Following the event stream, and keeping the overview and the open network's live state up with it.

import { events, get, getAll, path, Problem } from "./api.js";
import { change, state, statusOf, watch } from "./state.js";
import { refreshLive } from "./workspace.js";

const RETRY_MS = 2000;
const LATE_MS = 15_000;
const LEAST_PAUSE_MS = 250;
// A network that is deleted makes no event.
const READ_ALL_MS = 30_000;
const MOST_READ_SINGLY = 3;

const pause = (ms) => new Promise((done) => setTimeout(done, ms));
const changed = new Set();
// What keeps the page from being live: the stream, or a read that it called for.
const failing = new Set();
let isAllChanged = false;

function note(part, isSound) {
  if (isSound) failing.delete(part);
  else failing.add(part);
  change(failing.size ? { connection: "lost" } : { connection: "live", heardAt: Date.now() });
}

/** Calls that come while the work runs make one more run, after a pause that leaves the server to SCADA. */
function coalesced(work) {
  let [isWanted, isRunning] = [false, false];
  return async () => {
    isWanted = true;
    if (isRunning) return;
    for (isRunning = true; isWanted;) {
      const started = performance.now();
      isWanted = false;
      try {
        // The stream may be sound while a read hangs.
        const late = setTimeout(() => note(work, false), LATE_MS);
        await work().finally(() => clearTimeout(late));
        note(work, true);
        await pause(Math.max(LEAST_PAUSE_MS, 2 * (performance.now() - started)));
      } catch (problem) {
        if (!(problem instanceof Problem)) reportError(problem);
        note(work, false);
        // A key is asked for once; the stream then tells when it works.
        isWanted = problem.status !== 401;
        await pause(RETRY_MS);
      }
    }
    isRunning = false;
  };
}

let latestRead = 0;

/** Of the networks with these ids; by default, of all. */
export async function readOverview(ids) {
  const turn = ++latestRead;
  const pages = ids?.map(async (id) => (await get(path`overview?network=${id}`)).items);
  const read = ids ? (await Promise.all(pages)).flat() : await getAll("overview");
  const others = ids ? state.networks.filter(({ id }) => !ids.includes(id)) : [];
  if (turn !== latestRead) return catchUpWithAll();
  change({ networks: [...others, ...read].sort((one, other) => one.id.localeCompare(other.id)) });
}

const catchUpWithOpen = coalesced(refreshLive);
const catchUp = coalesced(async () => {
  const ids = isAllChanged || !state.networks || changed.size > MOST_READ_SINGLY ? null : [...changed];
  changed.clear();
  isAllChanged = false;
  await readOverview(ids).catch((problem) => {
    isAllChanged = true;
    throw problem;
  });
});

/** The picture may have missed an event while it was loading, or its network may be gone. */
function compare({ live, networkId }) {
  const status = statusOf(networkId);
  if (live && (!status || status.revision > live.scene.revision)) catchUpWithOpen();
}

function catchUpWithAll() {
  isAllChanged = true;
  catchUp();
}

function take({ type, network, id }) {
  if (type === "reset") return startAfresh();
  changed.add(network);
  catchUp();
  if (network !== state.networkId) return;
  if (type === "revision") catchUpWithOpen();
  else change({ lastEnded: id });
}

function startAfresh() {
  catchUpWithAll();
  catchUpWithOpen();
}

/** After a break everything is read again, which is quicker than going through what was missed. */
export async function followEvents() {
  watch(["networks", "networkId", "view"], compare);
  setInterval(() => state.connection === "live" && catchUpWithAll(), READ_ALL_MS);
  for (;;) {
    let isNew = true;
    try {
      for await (const batch of events()) {
        // It counts as live again only once the state has been read afresh.
        failing.delete(events);
        if (isNew) startAfresh();
        else note(events, true);
        isNew = false;
        batch.forEach(take);
      }
    } catch {
      // Whatever broke it, the header says so, and the next try may work.
    }
    note(events, false);
    await pause(RETRY_MS);
  }
}
