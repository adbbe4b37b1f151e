// What colour an element gets in each mode, and the scale that explains it. Red is kept for trouble.

import { studyInPicture } from "../state.js";
import { figure } from "../words.js";

export const INK = "#17202b";
export const DEAD = "#98a2ae";
export const OPEN = "#7d8896";
export const TROUBLE = "#d21f1f";
const UNRATED = "#5c6877";
const FEEDERS = [
  "#1668c1",
  "#d97706",
  "#15905a",
  "#8b46c9",
  "#0c9aa8",
  "#cf3f8e",
  "#7c8a12",
  "#8c5a34",
  "#4b49b6",
  "#4aa3f0",
];
const PHASES = { a: "#1668c1", b: "#d97706", c: "#15905a" };
const TWO_PHASES = "#8b46c9";
const STRAIN = ["#0f8a7a", "#2f9c62", "#6da63a", "#b0a416", "#dd950b", "#e8720f"];
const RISE = ["#0f8a7a", "#1683a8", "#2273c9", "#4560d0", "#6a4fc9", "#8b46c9"];

const shade = (ramp, share) =>
  share > 1 + 1e-6 ? TROUBLE : ramp[Math.max(0, Math.min(ramp.length - 1, Math.floor(share * ramp.length)))];
const highest = (values) => values.reduce((most, value) => Math.max(most, value ?? 0), 0);

export const isRated = (snapshot) => snapshot.branches.loading_percent.some((value) => value !== null);

/** For each of the snapshot's feeders. */
export function feederColours({ scene, snapshot }) {
  const known = scene.feederColours;
  for (const feeder of snapshot.feeders)
    if (!known.has(feeder)) known.set(feeder, FEEDERS[known.size % FEEDERS.length]);
  return snapshot.feeders.map((feeder) => known.get(feeder));
}

function byFeeder({ scene, snapshot }) {
  const colours = feederColours({ scene, snapshot });
  return {
    bus: ({ index }) => colours[snapshot.buses.feeder[index]] ?? INK,
    branch: ({ index }) => colours[snapshot.branches.feeder[index]] ?? INK,
    scale: {
      from: `${figure(colours.length, 0)} live feeder${colours.length === 1 ? "" : "s"}`,
      colours: colours.slice(0, FEEDERS.length),
      to: "",
    },
  };
}

function byVoltage({ scene, snapshot }) {
  const { limits, buses } = snapshot;
  const middleOf = (low, high) => (low < 1 && high > 1 ? 1 : (low + high) / 2);
  const shareOf = (bus) => {
    const [voltage, low, high] = [
      buses.v_pu[bus.index],
      bus.v_min_pu ?? limits.v_min_pu,
      bus.v_max_pu ?? limits.v_max_pu,
    ];
    const middle = middleOf(low, high);
    return voltage === null
      ? 0
      : (voltage - middle) / ((voltage < middle ? middle - low : high - middle) || 1e-3);
  };
  const colourOf = (share) =>
    !snapshot.summary ? UNRATED : shade(share < 0 ? STRAIN : RISE, Math.abs(share));
  return {
    bus: (bus) => colourOf(shareOf(bus)),
    busValue: ({ index }) => buses.v_pu[index] && figure(buses.v_pu[index], 3),
    branch(branch) {
      const [one, other] = [branch.from_bus, branch.to_bus].map((id) => shareOf(scene.find("bus", id)));
      return colourOf(Math.abs(one) > Math.abs(other) ? one : other);
    },
    scale: {
      from: figure(limits.v_min_pu, 2),
      colours: [TROUBLE, ...[...STRAIN].reverse(), ...RISE, TROUBLE],
      to: `${figure(limits.v_max_pu, 2)} p.u.`,
    },
  };
}

function byLoading({ snapshot, before }) {
  const rated = isRated(snapshot);
  const values = rated ? snapshot.branches.loading_percent : snapshot.branches.current_a;
  const full = rated
    ? snapshot.limits.max_loading_percent
    : Math.max(highest(values), highest(before?.branches.current_a ?? []), 1e-3);
  const limitOf = (index) => (rated && snapshot.branches.max_loading_percent[index]) || full;
  return {
    bus: () => UNRATED,
    branch: ({ index }) => (values[index] === null ? UNRATED : shade(STRAIN, values[index] / limitOf(index))),
    scale: {
      from: "0",
      colours: rated ? [...STRAIN, TROUBLE] : STRAIN,
      to: `${figure(full, 0)}${rated ? "%" : " A (no ratings)"}`,
    },
  };
}

/** A bus's phases, as the snapshot names those that are fed. */
const phasesAt = ({ buses }, { index }) =>
  Object.keys(buses.phases).filter((name) => buses.phases[name][index] !== null);

function byPhases({ scene, snapshot }) {
  const colourOf = (names) =>
    names.length > 2
      ? INK
      : names.length === 1
        ? (PHASES[names[0]] ?? OPEN)
        : names.every((name) => name[0] in PHASES)
          ? TWO_PHASES
          : OPEN;
  const fewest = (branch) =>
    [branch.from_bus, branch.to_bus]
      .map((id) => phasesAt(snapshot, scene.find("bus", id)))
      .reduce((one, other) => (other.length && other.length < one.length ? other : one.length ? one : other));
  return {
    bus: (bus) => colourOf(phasesAt(snapshot, bus)),
    branch: (branch) => colourOf(fewest(branch)),
    busValue: (bus) => phasesAt(snapshot, bus).join(" "),
    key: [["Three phases", INK], ["Two", TWO_PHASES], ...Object.entries(PHASES), ["Secondary", OPEN]],
  };
}

/** By bus id; null unless the picture is of a short-circuit study. */
export function faultLevels(state) {
  const study = studyInPicture(state);
  return study?.kind === "short_circuit" ? new Map(study.result.buses.map((bus) => [bus.id, bus])) : null;
}

/** On a logarithmic scale, as the levels fall steeply from a substation. */
function byFaultLevel(state) {
  const levels = faultLevels(state);
  const known = [...levels.values()].map(({ max_ka: ka }) => ka).filter(Boolean);
  const [least, most] = [known.reduce((one, other) => Math.min(one, other), Infinity), highest(known)];
  const levelAt = (id) => levels.get(id)?.max_ka ?? 0;
  const colourOf = (ka) => (ka ? shade(RISE, Math.log(ka / least) / (Math.log(most / least) || 1)) : UNRATED);
  return {
    bus: ({ id }) => colourOf(levelAt(id)),
    branch: (branch) => colourOf(Math.max(levelAt(branch.from_bus), levelAt(branch.to_bus))),
    busValue: ({ id }) => levelAt(id) > 0 && `${figure(levelAt(id), 2)} kA`,
    scale: {
      from: figure(Math.min(least, most), 2),
      colours: RISE,
      to: `${figure(most, 2)} kA, three-phase`,
    },
  };
}

const COLOURINGS = {
  feeder: byFeeder,
  voltage: byVoltage,
  loading: byLoading,
  phases: byPhases,
  fault: byFaultLevel,
};

export const coloursOnOffer = (state) => [
  ...["feeder", "voltage", "loading"],
  ...(Object.keys(state.snapshot.buses.phases).length ? ["phases"] : []),
  ...(studyInPicture(state)?.kind === "short_circuit" ? ["fault"] : []),
];

export function colouring(state) {
  const colourBy = coloursOnOffer(state).includes(state.colourBy) ? state.colourBy : "voltage";
  return { colourBy, ...COLOURINGS[colourBy](state) };
}
