// How figures, violations and studies are written.

const MOST_IDS = 4;

export const KINDS = {
  reconfiguration: { title: "Reconfiguration", route: "reconfigurations" },
  restoration: { title: "Restoration", route: "restorations" },
  dg_placement: { title: "DG placement", route: "dg-placements" },
  contingency: { title: "Contingencies", route: "contingencies" },
  load_flow: { title: "Load flow", route: "load-flows" },
};

export const kindTitle = (kind) => KINDS[kind]?.title ?? kind;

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
  Object.entries({ branch: holder.faulted_branches, bus: holder.faulted_buses })
    .filter(([, ids]) => ids.length > 0)
    .map(
      ([type, ids]) =>
        `${type} ${ids.slice(0, MOST_IDS).join(", ")}${ids.length > MOST_IDS ? ` and ${ids.length - MOST_IDS} more` : ""}`,
    )
    .join("; ");
