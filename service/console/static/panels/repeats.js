// When a schedule runs: from a choice to its cron expression, and back to words.

export const WEEKDAYS = ["Sunday", "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday"];

// Each has its label, the fields that it needs, and its expression with their places.
export const REPEATS = {
  day: { label: "Every day", fields: ["time", "timezone"], cron: "minute hour * * *" },
  weekdays: { label: "Monday to Friday", fields: ["time", "timezone"], cron: "minute hour * * 1-5" },
  week: { label: "Every week", fields: ["weekday", "time", "timezone"], cron: "minute hour * * weekday" },
  month: { label: "Every month", fields: ["day", "time", "timezone"], cron: "minute hour day * *" },
  hour: { label: "Every hour", fields: [], cron: "0 * * * *" },
  quarter: { label: "Every 15 minutes", fields: [], cron: "*/15 * * * *" },
  fault: { label: "On every new fault", fields: [] },
  cron: { label: "By a cron expression", fields: ["cron", "timezone"] },
};

export function timingOf({ repeat, time = "", weekday, day, cron, timezone }) {
  if (repeat === "fault") return { on: "fault" };
  const [hour, minute] = time.split(":").map(Number);
  const values = { minute, hour, weekday, day };
  return { cron: cron ?? REPEATS[repeat].cron.replace(/[a-z]+/g, (name) => values[name]), timezone };
}

export function timingInWords({ on, cron, timezone }) {
  if (on) return REPEATS.fault.label;
  for (const { label, cron: pattern } of Object.values(REPEATS)) {
    const found =
      pattern && cron.match(`^${pattern.replaceAll("*", "\\*").replace(/[a-z]+/g, "(?<$&>\\d+)")}$`);
    if (!found) continue;
    const { minute, hour, weekday, day } = found.groups ?? {};
    const days = weekday ? `Every ${WEEKDAYS[weekday % 7]}` : day ? `${label} on day ${day}` : label;
    return hour ? `${days} at ${hour.padStart(2, "0")}:${minute.padStart(2, "0")}, ${timezone}` : days;
  }
  return `Cron ${cron}, ${timezone}`;
}
