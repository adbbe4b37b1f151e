// What the console shows. Each part watches the fields that it draws.

export const state = {
  kinds: null, // of study, each with its route and form
  networks: null,
  scene: null, // a network's revision, joined with its diagram
  snapshot: null, // the solved state on show
  before: null, // for a plan, the state that it starts from
  study: null,
  summary: null, // of the study, in words and tables
  step: null, // how many of the plan's steps `snapshot` has taken
  contingency: null, // the case that is marked on the diagram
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
