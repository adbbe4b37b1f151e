// What the console shows. Each part watches the fields that it draws.

export const state = {
  kinds: null, // of study, each with its route and form
  networks: null, // the live status of each
  connection: "connecting", // to the event stream; then "live" or "lost"
  heardAt: null, // when the connection was last known to be sound
  view: null, // "overview" or "network"
  networkId: null,
  live: null, // that network's latest scene and snapshot; null once it is deleted
  isLive: true, // whether the picture is of the live state, and not of the study
  scene: null, // the revision in the picture, joined with its diagram
  snapshot: null, // the solved state in the picture
  study: null,
  studyScene: null,
  summary: null, // of the study, in words and tables
  check: null, // of the plan's remaining steps, on the live state
  before: null, // for a plan, the state that it starts from
  step: null, // how many of the plan's steps `snapshot` has taken
  at: null, // the time in the study's period that `snapshot` is of
  contingency: null, // the case that is marked on the diagram
  lastEnded: null, // the id of the network's study that ended last
  profiles: [],
  faults: [], // the elements to fault in the next restoration
  selected: null,
  colourBy: "feeder",
  layout: "auto",
  tab: "study",
};

const watchers = [];

export function watch(fields, draw) {
  watchers.push({ fields, draw });
}

export function change(changes) {
  const changed = Object.keys(changes).filter((field) => state[field] !== changes[field]);
  Object.assign(state, changes);
  for (const { fields, draw } of watchers) if (fields.some((field) => changed.includes(field))) draw(state);
}

export const kindNamed = (name) => state.kinds.find((kind) => kind.name === name) ?? { title: name };
export const isUnfinished = (study) => study.status === "queued" || study.status === "running";

/** A restoration's steps back to normal count on from its own. */
export const stepsOf = (study) => [...(study?.result?.steps ?? []), ...(study?.result?.return_steps ?? [])];

export const statusOf = (id) => state.networks?.find((network) => network.id === id);
export const studyInPicture = ({ isLive, study }) => (isLive ? null : study);

/** A period summary for each state of a study that has a period. */
export function periodsOf(study) {
  const period = study?.result?.period;
  return !period ? [] : period.after ? [period.before, period.after] : [period];
}

/** Whether the plan's own steps are behind it, and its steps back ahead. */
export const isReturning = ({ result, steps_done: done, returned }) =>
  result.return_steps?.length > 0 && done === result.steps.length && !returned;

/** How many steps are done, those back to normal included. */
export function stepsDone({ study, check }) {
  if (study.returned) return stepsOf(study).length;
  return (study.steps_done ?? 0) + (isReturning(study) && check?.isReturn ? check.steps_done : 0);
}
