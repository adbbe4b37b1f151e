// How figures, violations and studies are written.

export const KINDS = {
  reconfiguration: { title: "Reconfiguration", route: "reconfigurations" },
  restoration: { title: "Restoration", route: "restorations" },
  dg_placement: { title: "DG placement", route: "dg-placements" },
  contingency: { title: "Contingencies", route: "contingencies" },
  load_flow: { title: "Load flow", route: "load-flows" },
};

export const kindTitle = (kind) => KINDS[kind]?.title ?? kind;

const formats = [0, 1, 2, 3, 4].map(
  (digits) => new Intl.NumberFormat("en", { minimumFractionDigits: digits, maximumFractionDigits: digits, signDisplay: "negative" }),
);

export const figure = (value, decimals = 1) => (value == null ? "–" : formats[decimals].format(value));

export const counted = (count, one, many = `${one}s`) => `${figure(count, 0)} ${count === 1 ? one : many}`;

export const when = (time) => new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });

export const named = ({ id, name }) => (name && name !== id ? `${id} (${name})` : id);

const VIOLATIONS = {
  undervoltage: ["Undervoltage at bus", 4, " p.u."],
  overvoltage: ["Overvoltage at bus", 4, " p.u."],
  overload: ["Overload of branch", 1, "%"],
  source_capacity: ["Overload of source", 0, " kVA"],
};

export function violationInWords({ kind, id, value, limit }) {
  const [what, decimals, unit] = VIOLATIONS[kind];
  return `${what} ${id}: ${figure(value, decimals)}${unit}, limit ${figure(limit, decimals)}${unit}`;
}

export const faultsInWords = (holder) =>
  [...holder.faulted_branches.map((id) => `branch ${id}`), ...holder.faulted_buses.map((id) => `bus ${id}`)].join(", ");
