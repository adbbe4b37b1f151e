// How figures, times and names are written.

const formats = [0, 1, 2, 3, 4].map(
  (digits) =>
    new Intl.NumberFormat("en", {
      minimumFractionDigits: digits,
      maximumFractionDigits: digits,
      signDisplay: "negative",
    }),
);

export const figure = (value, decimals = 1) => (value == null ? "–" : formats[decimals].format(value));

export const counted = (count, one, many = `${one}s`) => `${figure(count, 0)} ${count === 1 ? one : many}`;

export const when = (time) =>
  new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });

/** A name such as "Switch 48" adds nothing to the id 48. */
export const named = ({ id, name }) =>
  name && name.replace(/^(bus|line|switch|trafo) /i, "") !== id ? `${id} (${name})` : id;

export const clockTime = (time) => new Date(time).toLocaleTimeString(undefined, { hourCycle: "h23" });

/** As the server writes the times of a period. */
export const inUtc = (time) => `${new Date(time).toISOString().slice(0, 16).replace("T", " ")} UTC`;

export const someOf = (items, most = 3) =>
  items.slice(0, most).join(", ") +
  (items.length > most ? ` and ${figure(items.length - most, 0)} more` : "");

export const faultsOf = ({ faulted_branches: branches, faulted_buses: buses }) => [
  ...branches.map((id) => `branch ${id}`),
  ...buses.map((id) => `bus ${id}`),
];

export const typeOf = (element) =>
  element.type !== "branch" ? element.type : element.isTransformer ? "transformer" : "line";

/** An OpenDSS id such as "line.650" has its type in it already. */
export const titleOf = (element) =>
  `${typeOf(element)} ${named(element).replace(/^(line|transformer)\./, "")}`;

const DEVICES = { load_break: "load-break switch" };
export const device = (element) => `${DEVICES[element.kind] ?? element.kind ?? "switch"} ${named(element)}`;

export function placeOf(element, scene) {
  const branch = scene.find("branch", element.branch);
  const [from, to] = [branch.from_bus, branch.to_bus].map((id) => named(scene.find("bus", id)));
  const ends = {
    both: `bus ${from} to ${to}`,
    from: `at bus ${from}, towards ${to}`,
    to: `at bus ${to}, towards ${from}`,
  };
  return `${titleOf(branch)}, ${ends[element.at]}`;
}

export const capitalised = (words) => words[0].toUpperCase() + words.slice(1);
