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
