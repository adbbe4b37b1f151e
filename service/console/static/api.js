// The public API, with the key that the user gave. Paths are relative, so a proxy may add a prefix.

import { ask, byId, el } from "./dom.js";

const KEY_ITEM = "tiepoint.key";
// The server writes at least every 5 s.
const SILENCE_MS = 12_000;

export class Problem extends Error {
  constructor(status, { detail, errors = [] }) {
    super(detail);
    Object.assign(this, { status, errors });
  }
}

/** A template tag that escapes each value: path`networks/${id}`. */
export const path = (parts, ...values) => String.raw({ raw: parts }, ...values.map(encodeURIComponent));

let asking = null;

/** Resolves to whether a key was given. Requests that are refused together share one question. */
export function askForKey(reason) {
  asking ??= (async () => {
    const dialog = byId("key");
    const input = dialog.querySelector("input");
    byId("key-reason").textContent = reason;
    byId("change-key").hidden = false;
    const isGiven = (await ask(dialog)) === "use";
    if (isGiven) sessionStorage.setItem(KEY_ITEM, input.value.trim());
    input.value = "";
    asking = null;
    return isGiven;
  })();
  return asking;
}

export const hasKey = () => sessionStorage.getItem(KEY_ITEM) !== null;

function authorisation() {
  const key = sessionStorage.getItem(KEY_ITEM);
  return key ? { Authorization: `Bearer ${key}` } : {};
}

async function request(method, route, content) {
  const key = sessionStorage.getItem(KEY_ITEM);
  const headers = authorisation();
  const isJson = content !== undefined && !(content instanceof FormData);
  if (isJson) headers["Content-Type"] = "application/json";
  const response = await fetch(`v1/${route}`, {
    method,
    headers,
    body: isJson ? JSON.stringify(content) : content,
  }).catch(() => {
    throw new Problem(0, { detail: "The server does not answer. What you see may be out of date." });
  });
  if (response.ok) return response;
  if (response.status === 401) {
    const reason = key
      ? "That key is unknown or revoked."
      : "An administrator makes one with: tiepoint keys create";
    if (sessionStorage.getItem(KEY_ITEM) !== key || (await askForKey(reason)))
      return request(method, route, content);
  }
  const problem = await response.json().catch(() => ({}));
  throw new Problem(response.status, { detail: `The server answered ${response.status}.`, ...problem });
}

export async function send(method, route, content) {
  const response = await request(method, route, content);
  return response.status === 204 ? null : response.json();
}

export const get = (route) => send("GET", route);

export async function getAll(route) {
  const items = [];
  for (let cursor = ""; cursor !== null;) {
    const page = await get(
      `${route}${route.includes("?") ? "&" : "?"}limit=1000${cursor && `&cursor=${cursor}`}`,
    );
    items.push(...page.items);
    cursor = page.next;
  }
  return items;
}

/** A URL that a tab or a download can use; a plain link could not carry the key. */
export const getAsUrl = async (route) => URL.createObjectURL(await (await request("GET", route)).blob());

export async function download(route, file) {
  const href = await getAsUrl(route);
  el("a", { href, download: file }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** The event stream, in batches, until it breaks or falls silent. EventSource could not carry the key. */
export async function* events() {
  const stop = new AbortController();
  const giveUpLater = () => setTimeout(() => stop.abort(), SILENCE_MS);
  let watchdog = giveUpLater();
  try {
    const response = await fetch("v1/events", { headers: authorisation(), signal: stop.signal });
    if (!response.ok) throw new Problem(response.status, await response.json());
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    for (let rest = "", read = await reader.read(); !read.done; read = await reader.read()) {
      clearTimeout(watchdog);
      watchdog = giveUpLater();
      const blocks = (rest + read.value).split("\n\n");
      rest = blocks.pop();
      const found = blocks.map((block) => block.match(/^event: (\w+)\ndata: ([^\n]*)/m)).filter(Boolean);
      yield found.map(([, type, data]) => ({ type, ...JSON.parse(data) }));
    }
  } finally {
    clearTimeout(watchdog);
    stop.abort();
  }
}
